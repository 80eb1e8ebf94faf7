/*
 * prefetch.h
 *	  Overlap the waits of coming heap fetches, for memory and for the disk.
 */
#ifndef DASH_AHEAD_PREFETCH_H
#define DASH_AHEAD_PREFETCH_H

#include "utils/rel.h"

/* A smaller table is likely to be in the processor's caches. */
#define DASH_LARGE_TABLE_PAGES (16 * 1024 * 1024 / BLCKSZ)

static inline bool
dash_prefetch_pays(Relation heap)
{
	return heap->rd_rel->relpages >= DASH_LARGE_TABLE_PAGES && !RelationUsesLocalBuffers(heap);
}

#define DASH_PREFETCH_ROWS 32

/*
 * These rows of a shared table are about to be fetched.  What is no TID is skipped, and so are
 * any past the limit.
 */
extern void dash_prefetch_rows(Relation heap, const uint64 *tids, int count);

/* Did a recent call have this TID?  It may have been another table's. */
extern bool dash_was_prefetched(uint64 tid);

#endif /* DASH_AHEAD_PREFETCH_H */
