/*
 * load.h
 *	  Make an index's pool from its pages, beside writers, VACUUM and redo.
 *
 * A load reads no heap, runs no user code and needs no snapshot.  Any process may do any part
 * of it, and what it has done stays done.  The caller holds no buffer lock.  A pool that cannot
 * be had is logged, and is no error.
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

/* The table of an index that is not small, loaded if need be; or NULL.  Raises an error if there
 * can be none. */
extern DashTable *dash_require_table(DashIndex *index);

/* How many pages each lookup has to search: none if the index has a pool, or soon will. */
extern BlockNumber dash_pages_per_lookup(Relation relation);

/* For a writer that found no pool.  Loads one if that is quick, or else asks a worker to. */
extern void dash_load_soon(DashIndex *index);

/* For a user's request: begin a load if one is needed, even if one failed a moment ago. */
extern void dash_load_retry(DashIndex *index);

/* Finish any load.  Returns false if the index needs a pool and cannot have one now. */
extern bool dash_load_now(DashIndex *index);

/* The same, after beginning the load of a pool that the launcher wants moved. */
extern bool dash_load_or_move(DashIndex *index);

#endif /* DASH_INDEX_LOAD_H */
