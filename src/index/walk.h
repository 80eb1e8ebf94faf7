/*
 * walk.h
 *	  Read all the entries of a pool, which may go out of use meanwhile.
 */
#ifndef DASH_INDEX_WALK_H
#define DASH_INDEX_WALK_H

#include "index/index.h"

typedef struct DashWalk
{
	DashIndex *index;
	uint64	   pool_id;
	DashCursor cursor;
	size_t	   count;
	DashEntry  entries[DASH_WALK_BATCH];
} DashWalk;

/* Walks the pool that the index had at its last refresh.  End it with pfree(). */
extern DashWalk *dash_walk_begin(DashIndex *index);

/*
 * Read the next batch.  Returns false when the walk is over: either cursor.done
 * is set, or the pool has gone out of use.
 */
extern bool dash_walk_next(DashWalk *walk);

#endif /* DASH_INDEX_WALK_H */
