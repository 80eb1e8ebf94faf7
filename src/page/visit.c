/*
 * visit.c
 *	  Go through an index's entry pages: all of them, or those that may hold certain hashes.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "page/disk.h"
#include "page/map.h"
#include "page/visit.h"
#include "pool/hooks.h"

/* About as many as a lookup searches in an index of ten million rows that has slices. */
#define MANY_PAGES 200

void
dash_page_scan_begin(DashPageScan *scan, Relation index, const DashMeta *meta, DashExtent extent,
					 DashHashRange range)
{
	scan->index = index;
	scan->meta = meta;
	scan->extent = extent;
	scan->range = range;
	scan->next = DASH_FIRST_ENTRY_BLOCK;
	scan->count = 0;
	scan->position = 0;
}

/* The kernel reads ahead by itself where a block follows the one before. */
static void
take_batch(DashPageScan *scan)
{
	DashExtent extent = scan->extent;

	scan->position = 0;
	scan->count = dash_map_list(scan->index, scan->meta, &extent, scan->range, &scan->next,
								scan->batch, DASH_SCAN_BATCH);
	dash_kill_point("map-read");
	if (!dash_should_advise(scan->count))
		return;
	for (int i = 1; i < scan->count; i++)
	{
		if (scan->batch[i] != scan->batch[i - 1] + 1)
			PrefetchBuffer(scan->index, MAIN_FORKNUM, scan->batch[i]);
	}
}

bool
dash_page_scan_next(DashPageScan *scan, BlockNumber *block)
{
	/* An index that is too small to have slices need not consult its map. */
	if (scan->extent.nblocks <= dash_blocks_for_bits(1))
	{
		*block = scan->next++;
		return *block < scan->extent.nblocks;
	}
	if (scan->position == scan->count)
		take_batch(scan);
	if (scan->count == 0)
		return false;
	*block = scan->batch[scan->position++];
	return true;
}

bool
dash_block_may_hold(Relation index, const DashMeta *meta, BlockNumber block, uint64 first_hash,
					uint64 last_hash)
{
	DashExtent extent = dash_read_extent(index);

	return dash_is_entry_block(&extent, block) &&
		   dash_slice_overlaps(dash_map_slice(index, meta, &extent, block),
							   (DashHashRange){first_hash, last_hash});
}

/* Those that have been emptied since may have taken a slice, but nobody counts them. */
bool
dash_has_many_unsliced_pages(Relation index, const DashMeta *meta)
{
	return dash_read_extent(index).map_start > MANY_PAGES;
}

/*
 * A lookup searches one in 2^bits of the pages that were added with so many bits.  We go by those
 * that inserts choose; a build does better.
 */
BlockNumber
dash_pages_to_search(Relation index, const DashMeta *meta)
{
	DashExtent	extent = dash_read_extent(index);
	BlockNumber end = extent.nblocks;
	BlockNumber pages = extent.map_start + extent.nblocks / DASH_MAP_SPAN;

	for (int bits = dash_bits_for_blocks(end); end > extent.map_start; bits--)
	{
		BlockNumber start = Max(bits > 0 ? dash_blocks_for_bits(bits) : 0, extent.map_start);

		pages += (end - start) >> bits;
		end = start;
	}
	return pages;
}

static void
visit_page(Relation index, const DashMeta *meta, BlockNumber block, BufferAccessStrategy strategy,
		   DashHashRange range, DashEntryVisitor visit, void *arg)
{
	Buffer		   buffer = dash_buffer_read(index, meta, block, BUFFER_LOCK_SHARE, strategy);
	int			   count = dash_buffer_check_keys(index, buffer);
	PGAlignedBlock copy;
	DashKey		   keys[DASH_MAX_PAGE_ENTRIES];
	uint64		   tids[DASH_MAX_PAGE_ENTRIES];

	memcpy(copy.data, BufferGetPage(buffer), BLCKSZ);
	UnlockReleaseBuffer(buffer);
	dash_page_unpack(copy.data, keys, tids);
	for (int i = 0; i < count; i++)
	{
		if (dash_word_hash(meta, keys[i].word) - range.first <= range.last - range.first)
			visit(arg, &keys[i], tids[i]);
	}
	CHECK_FOR_INTERRUPTS();
}

void
dash_visit_block(Relation index, const DashMeta *meta, BlockNumber block,
				 BufferAccessStrategy strategy, DashEntryVisitor visit, void *arg)
{
	DashExtent extent = dash_read_extent(index);

	if (dash_is_entry_block(&extent, block))
		visit_page(index, meta, block, strategy, DASH_ALL_HASHES, visit, arg);
}

void
dash_visit_range(Relation index, const DashMeta *meta, DashHashRange range, DashEntryVisitor visit,
				 void *arg)
{
	DashPageScan scan;
	BlockNumber	 block;

	dash_page_scan_begin(&scan, index, meta, dash_read_extent(index), range);
	while (dash_page_scan_next(&scan, &block))
		visit_page(index, meta, block, dash_pass_strategy(scan.extent.nblocks), range, visit, arg);
}

void
dash_visit_pages(Relation index, const DashMeta *meta, DashEntryVisitor visit, void *arg)
{
	dash_visit_range(index, meta, DASH_ALL_HASHES, visit, arg);
}
