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

/* For a lookup that found no pool, and is about to search that many blocks instead. */
extern void dash_load_share(DashIndex *index, BlockNumber nblocks);

/* For a writer that found no pool.  Loads one if that is quick, or else asks a worker to. */
extern void dash_load_soon(DashIndex *index);

/* For a user's request: begin a load if one is needed, even if one failed a moment ago. */
extern void dash_load_retry(DashIndex *index);

/* Finish any load.  Returns false if the index needs a pool and cannot have one now. */
extern bool dash_load_now(DashIndex *index);

/* The same, after beginning the load of a pool that the launcher wants moved. */
extern bool dash_load_or_move(DashIndex *index);

#endif /* DASH_INDEX_LOAD_H */
