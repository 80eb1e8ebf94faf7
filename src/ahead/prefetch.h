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

#define DASH_PREFETCH_ROWS 16

/* These rows are about to be fetched.  What is no TID is skipped, and so are any past the limit. */
extern void dash_prefetch_rows(Relation heap, const uint64 *tids, int count);

#endif /* DASH_AM_PREFETCH_H */
