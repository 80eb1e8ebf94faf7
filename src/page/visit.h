/*
 * visit.h
 *	  Go through an index's entry pages: all of them, or those that may hold certain hashes.
 *
 * An entry never changes page, so a reader that visits each page once, holding one lock at a
 * time, meets every entry that was there throughout.  An entry may be there twice.
 */
#ifndef DASH_PAGE_VISIT_H
#define DASH_PAGE_VISIT_H

#include "page/buffer.h"

/* So many blocks are taken from the map, and asked of the kernel, at once. */
#define DASH_SCAN_BATCH 512

/* The entry pages whose slices overlap a range, in block order.  It holds no lock or pin. */
typedef struct DashPageScan
{
	Relation		index;
	const DashMeta *meta;
	DashExtent		extent;
	DashHashRange	range;
	BlockNumber		next; /* where the next batch begins */
	int				count;
	int				position;
	BlockNumber		batch[DASH_SCAN_BATCH];
} DashPageScan;

extern void dash_page_scan_begin(DashPageScan *scan, Relation index, const DashMeta *meta,
								 DashExtent extent, DashHashRange range);
extern bool dash_page_scan_next(DashPageScan *scan, BlockNumber *block);

/* Is this an entry page that can have hashes in that range, whose ends are included? */
extern bool dash_block_may_hold(Relation index, const DashMeta *meta, BlockNumber block,
								uint64 first_hash, uint64 last_hash);

/* Has the index so many pages from format 2 that a lookup with no pool takes long? */
extern bool dash_has_many_unsliced_pages(Relation index, const DashMeta *meta);

/* About how many pages a lookup searches, at most, if it has no pool. */
extern BlockNumber dash_pages_to_search(Relation index, const DashMeta *meta);

/*
 * Visit the entries of a copy of a page, holding no lock: those of one block, which has none if it
 * is a map page; those whose hashes are in a range; or all.
 */
extern void dash_visit_block(Relation index, const DashMeta *meta, BlockNumber block,
							 BufferAccessStrategy strategy, DashEntryVisitor visit, void *arg);
extern void dash_visit_range(Relation index, const DashMeta *meta, DashHashRange range,
							 DashEntryVisitor visit, void *arg);
extern void dash_visit_pages(Relation index, const DashMeta *meta, DashEntryVisitor visit,
							 void *arg);

#endif /* DASH_PAGE_VISIT_H */
