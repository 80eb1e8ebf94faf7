/*
 * prefetch.h
 *	  Overlap the cache misses of a heap fetch.
 */
#ifndef DASH_AM_PREFETCH_H
#define DASH_AM_PREFETCH_H

#include "utils/rel.h"

/* Is the table so large that its rows are unlikely to be in the processor's caches? */
static inline bool
dash_prefetch_pays(Relation heap)
{
	return heap->rd_rel->relpages >= 2048 && !RelationUsesLocalBuffers(heap);
}

/* The row at this TID is about to be fetched. */
extern void dash_prefetch_row(Relation heap, uint64 tid);

#endif /* DASH_AM_PREFETCH_H */
