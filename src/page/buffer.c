/*
 * buffer.c
 *	  An index's pages, in the server's buffers.
 */
#include "postgres.h"

#include "access/xloginsert.h"
#include "miscadmin.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "compat.h"
#include "page/buffer.h"

/*
 * Lookups need the pool and not these pages, so beyond this size an index is read through a ring.
 * A buffer that is used once also costs more in page faults than reading the page does.
 */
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

int
dash_buffer_check_keys(Relation index, Buffer locked)
{
	int count = dash_page_count(BufferGetPage(locked));

	Assert(dash_holds_buffer(locked, BUFFER_LOCK_SHARE));
	if (!dash_page_keys_are_sound(BufferGetPage(locked), 0, count - 1))
		dash_report_damage(index, BufferGetBlockNumber(locked));
	return count;
}

/* The metapage counts a page only once it is initialized, so zeroes are damage too. */
Buffer
dash_buffer_read(Relation index, const DashMeta *meta, BlockNumber block, int mode,
				 BufferAccessStrategy strategy)
{
	Buffer buffer = ReadBufferExtended(index, MAIN_FORKNUM, block, RBM_NORMAL, strategy);

	LockBuffer(buffer, mode);
	if (unlikely(
			!dash_page_is_sound(BufferGetPage(buffer), meta->build_id, dash_stores_keys(meta))))
		dash_report_damage(index, block);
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
dash_buffer_write(Relation index, ForkNumber fork, BlockNumber block, Page page,
				  BufferAccessStrategy strategy)
{
	Buffer buffer = dash_buffer_overwrite(index, fork, block, strategy);

	START_CRIT_SECTION();
	memcpy(BufferGetPage(buffer), page, BLCKSZ);
	MarkBufferDirty(buffer);
	if (fork == INIT_FORKNUM || RelationNeedsWAL(index))
		log_newpage_buffer(buffer, true);
	END_CRIT_SECTION();
	UnlockReleaseBuffer(buffer);
}
