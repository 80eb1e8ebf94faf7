/*
 * loader.h
 *	  Load an index's pool from its pages, in short steps that any process can take.
 *
 * A load reads no heap, runs no user code and needs no snapshot.  What is done stays done.  The
 * caller holds no lightweight lock.  A pool that cannot be had is logged, and is no error.
 */
#ifndef DASH_INDEX_LOADER_H
#define DASH_INDEX_LOADER_H

#include "index/index.h"

typedef enum DashLoadStatus
{
	DASH_LOAD_DONE, /* the index has its pool, and no other is wanted */
	DASH_LOAD_ADVANCED,
	DASH_LOAD_BLOCKED, /* another process is at a step that only one can take */
	DASH_LOAD_FAILED,
} DashLoadStatus;

/* Take the next step, which lasts about a millisecond.  The first begins the load. */
extern DashLoadStatus dash_load_step(DashIndex *index, DashCaller caller);

#endif /* DASH_INDEX_LOADER_H */
