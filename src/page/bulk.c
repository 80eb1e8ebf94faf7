/*
 * bulk.c
 *	  Write all the pages of an index that nobody else reads or writes.
 *
 * New pages get the slices of the size that the index is heading for, by the share of the table
 * that has filled the pages so far.  A lookup then searches under half of the pages that it
 * would if the rows had been inserted.
 */
#include "postgres.h"

#include "utils/memutils.h"
#include "utils/rel.h"

#include "page/bulk.h"
#include "page/map.h"
#include "page/wal.h"

#define FIRST_MAP_CAPACITY 64

/*
 * The rest of the table may have no entries, and each slice too many is then a nearly empty page.
 * So we expect the index to grow to no more than so many times its size.
 */
#define MAX_GROWTH 16

void
dash_bulk_begin(DashBulk *bulk, Relation index, DashMeta *meta, BlockNumber table_blocks)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "dash pages", ALLOCSET_DEFAULT_SIZES);

	*bulk = (DashBulk){
		.nblocks = DASH_FIRST_ENTRY_BLOCK,
		.index = index,
		.meta = meta,
		.table_blocks = table_blocks,
		.context = context,
		.map = MemoryContextAllocZero(context, FIRST_MAP_CAPACITY * sizeof(DashMapEntry)),
		.map_capacity = FIRST_MAP_CAPACITY,
		.tails = MemoryContextAllocZero(context, sizeof(Page)),
	};
	dash_log_format(index, meta);
}

/* The metapage and the map pages are written last, but the file can have no gaps till then. */
static void
reserve_block(DashBulk *bulk, BlockNumber block)
{
	if (RelationGetNumberOfBlocks(bulk->index) == block)
		UnlockReleaseBuffer(dash_buffer_overwrite(bulk->index, MAIN_FORKNUM, block, NULL));
}

static void
count_block(DashBulk *bulk, DashMapEntry entry)
{
	if (bulk->nblocks == bulk->map_capacity)
	{
		bulk->map_capacity *= 2;
		bulk->map = repalloc_huge(bulk->map, bulk->map_capacity * sizeof(DashMapEntry));
	}
	bulk->map[bulk->nblocks++] = entry;
}

/* Write a page, and leave the slices that shared it without one. */
static void
write_tail(DashBulk *bulk, Page page, DashRoom room)
{
	DashSlice	  slice = dash_page_header(page)->slice;
	DashHashRange range = dash_slice_range(slice);

	if (bulk->nblocks == DASH_FIRST_ENTRY_BLOCK)
	{
		MemoryContext caller = MemoryContextSwitchTo(bulk->context);

		bulk->strategy = GetAccessStrategy(BAS_BULKWRITE);
		MemoryContextSwitchTo(caller);
		reserve_block(bulk, DASH_META_BLOCK);
	}
	if (bulk->nblocks % DASH_MAP_SPAN == 0)
	{
		reserve_block(bulk, bulk->nblocks);
		count_block(bulk, 0);
	}
	dash_buffer_write(bulk->index, MAIN_FORKNUM, bulk->nblocks, page, bulk->strategy);
	count_block(bulk, dash_map_entry(slice, room));

	for (uint32 i = dash_slice_number(range.first, bulk->bits);
		 i <= dash_slice_number(range.last, bulk->bits); i++)
		bulk->tails[i] = NULL;
	bulk->ntails--;
	pfree(page);
}

/* Both halves of each slice go on with its page. */
static void
split_tails(DashBulk *bulk)
{
	int nslices = 1 << ++bulk->bits;

	bulk->tails = repalloc(bulk->tails, nslices * sizeof(Page));
	for (int i = nslices - 1; i >= 0; i--)
		bulk->tails[i] = bulk->tails[i / 2];
}

/* The index's final size, in blocks, if the entries have got as far as this TID. */
static BlockNumber
expected_blocks(const DashBulk *bulk, uint64 tid)
{
	double growth = Min(bulk->table_blocks / (dash_tid_block(tid) + 1.0), MAX_GROWTH);
	double expected = Min((bulk->nblocks - DASH_FIRST_ENTRY_BLOCK) * growth, MaxBlockNumber);

	return Max((BlockNumber) expected, bulk->nblocks + bulk->ntails);
}

static pg_noinline Page
begin_tail(DashBulk *bulk, uint64 hash, uint64 tid)
{
	Page page = MemoryContextAlloc(bulk->context, BLCKSZ);

	while (bulk->bits < dash_bits_for_blocks(expected_blocks(bulk, tid)))
		split_tails(bulk);
	dash_page_init(page, bulk->meta->build_id, dash_stores_keys(bulk->meta),
				   dash_slice_of(hash, bulk->bits));
	bulk->tails[dash_slice_number(hash, bulk->bits)] = page;
	bulk->ntails++;
	return page;
}

void
dash_bulk_add(DashBulk *bulk, const DashKey *key, uint64 tid)
{
	uint64 hash = dash_word_hash(bulk->meta, key->word);
	Page   page = bulk->tails[dash_slice_number(hash, bulk->bits)];

	while (unlikely(page == NULL || !dash_page_add(page, key, tid)))
	{
		if (page != NULL)
			write_tail(bulk, page, DASH_ROOM_NONE);
		page = begin_tail(bulk, hash, tid);
	}
	bulk->entries++;
}

void
dash_bulk_end(DashBulk *bulk)
{
	for (int i = 0; i < 1 << bulk->bits; i++)
	{
		if (bulk->tails[i] != NULL)
			write_tail(bulk, bulk->tails[i], DASH_ROOM_SOME);
	}
	dash_map_write(bulk->index, bulk->meta, bulk->map, bulk->nblocks);
	MemoryContextDelete(bulk->context);
}
