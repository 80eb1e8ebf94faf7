/*
 * buffer.c
 *	  An index's entry pages, in the server's buffers.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "page/buffer.h"

/* Lookups need the pool and not these pages, so only a short pass leaves them cached. */
#define MAX_CACHED_PASS 1024

/* One for the process, as a load may be spread over many calls. */
BufferAccessStrategy
dash_pass_strategy(BlockNumber nblocks)
{
	static BufferAccessStrategy strategy;

	if (nblocks <= (BlockNumber) Min(NBuffers / 16, MAX_CACHED_PASS))
		return NULL;
	if (strategy == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(TopMemoryContext);

		strategy = GetAccessStrategy(BAS_BULKREAD);
		MemoryContextSwitchTo(caller);
	}
	return strategy;
}

void
dash_report_damage(Relation index, BlockNumber block)
{
	ereport(ERROR, errcode(ERRCODE_INDEX_CORRUPTED),
			errmsg("index \"%s\" contains corrupted page at block %u",
				   RelationGetRelationName(index), block),
			errhint("Please REINDEX it."));
}

/* The metapage counts a page only once it is initialized, so zeroes are damage too. */
void
dash_buffer_check(Relation index, const DashMeta *meta, Buffer locked)
{
	if (unlikely(
			!dash_page_is_sound(BufferGetPage(locked), meta->build_id, dash_stores_keys(meta))))
		dash_report_damage(index, BufferGetBlockNumber(locked));
}

int
dash_buffer_check_keys(Relation index, Buffer locked)
{
	int count = dash_page_count(BufferGetPage(locked));

	if (!dash_page_keys_are_sound(BufferGetPage(locked), 0, count - 1))
		dash_report_damage(index, BufferGetBlockNumber(locked));
	return count;
}

Buffer
dash_buffer_read(Relation index, const DashMeta *meta, BlockNumber block, int mode,
				 BufferAccessStrategy strategy)
{
	Buffer buffer = ReadBufferExtended(index, MAIN_FORKNUM, block, RBM_NORMAL, strategy);

	LockBuffer(buffer, mode);
	dash_buffer_check(index, meta, buffer);
	return buffer;
}

Buffer
dash_buffer_overwrite(Relation index, ForkNumber fork, BlockNumber block,
					  BufferAccessStrategy strategy)
{
	BlockNumber length = RelationGetNumberOfBlocksInFork(index, fork);

	if (block > length)
		dash_report_damage(index, length);
	return ReadBufferExtended(index, fork, block < length ? block : P_NEW, RBM_ZERO_AND_LOCK,
							  strategy);
}

void
dash_visit_block(Relation index, const DashMeta *meta, BlockNumber block,
				 BufferAccessStrategy strategy, DashEntryVisitor visit, void *arg)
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
		visit(arg, &keys[i], tids[i]);
	CHECK_FOR_INTERRUPTS();
}

void
dash_visit_pages(Relation index, const DashMeta *meta, DashEntryVisitor visit, void *arg)
{
	BlockNumber nblocks = dash_count_blocks(index);

	for (BlockNumber block = DASH_FIRST_ENTRY_BLOCK; block < nblocks; block++)
		dash_visit_block(index, meta, block, dash_pass_strategy(nblocks), visit, arg);
}
