/*
 * load.h
 *	  When an index's pool is loaded, and who does how much of that.
 *
 * A pool is loaded only once it is wanted.  The caller holds no lightweight lock.
 */
#ifndef DASH_INDEX_LOAD_H
#define DASH_INDEX_LOAD_H

#include "index/index.h"

/* A build of a larger index makes its pool at once, and so does a standby that replays inserts. */
#define DASH_EAGER_POOL_BLOCKS 32

/* A lookup or a unique check found no pool, and has searched so many pages instead. */
extern void dash_load_charge(DashIndex *index, BlockNumber npages);

/* Redo has changed a large index.  Have its pool loaded, if it has none. */
extern void dash_load_on_standby(DashHandle *handle);

/* Load the pool to the end.  Returns false if the index needs one and cannot have one now. */
extern bool dash_load_now(DashIndex *index);

/* The same even just after a failure, or else an error.  Returns NULL if the index is small. */
extern DashTable *dash_require_table(DashIndex *index);

/* For a worker: the same, or move the pool if that is what is wanted. */
extern void dash_load_wanted(DashIndex *index);

/* How many pages each lookup has to search: none if the index has a pool, or can get one. */
extern BlockNumber dash_pages_per_lookup(Relation relation);

#endif /* DASH_INDEX_LOAD_H */
