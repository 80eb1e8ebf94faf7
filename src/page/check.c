/*
 * check.c
 *	  Check that lookups are led to every entry: by the map to its page, by its hash to its slice.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "page/check.h"
#include "page/map.h"
#include "page/visit.h"

/* A page takes another slice only under its exclusive lock, so the map cannot change for it now. */
static const char *
check_page(Relation index, const DashMeta *meta, Buffer locked)
{
	BlockNumber block = BufferGetBlockNumber(locked);
	Page		page = BufferGetPage(locked);
	DashSlice	slice = dash_page_header(page)->slice;
	DashExtent	extent = dash_read_extent(index);
	int			count = dash_buffer_check_keys(index, locked);

	if (dash_map_slice(index, meta, &extent, block) != slice)
		return psprintf("the map gives block %u another slice than its header does", block);
	for (int i = 0; i < count; i++)
	{
		uint64 tid = dash_page_tid(page, i);

		if (!dash_slice_has(slice, dash_word_hash(meta, dash_page_key(page, i).word)))
			return psprintf("the entry for (%u,%u) is not in the slice of block %u",
							dash_tid_block(tid), (OffsetNumber) tid, block);
	}
	return NULL;
}

const char *
dash_check_slices(Relation index, const DashMeta *meta)
{
	const char	*fault = NULL;
	DashPageScan scan;
	BlockNumber	 block;

	dash_page_scan_begin(&scan, index, meta, dash_read_extent(index), DASH_ALL_HASHES);
	while (fault == NULL && dash_page_scan_next(&scan, &block))
	{
		Buffer buffer = dash_buffer_read(index, meta, block, BUFFER_LOCK_SHARE,
										 dash_pass_strategy(scan.extent.nblocks));

		fault = check_page(index, meta, buffer);
		UnlockReleaseBuffer(buffer);
		CHECK_FOR_INTERRUPTS();
	}
	return fault;
}
