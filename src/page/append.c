/*
 * append.c
 *	  Add entries to an index's pages: one at a time, or in bulk for a build.
 */
#include "postgres.h"

#include "access/xloginsert.h"
#include "miscadmin.h"
#include "storage/freespace.h"
#include "storage/smgr.h"
#include "utils/rel.h"

#include "page/append.h"
#include "page/wal.h"

/* How many of the last pages are tried, before the index grows. */
#define TAIL_PAGES 4

/*
 * Writers share the last page, which keeps the index dense.  One that has met others this
 * often on a page starts its next few pages for itself.  It leaves none half full, unless
 * it disconnects.
 */
#define CROWDED_COLLISIONS 8
#define OWN_PAGES		   16

#define MIN_REUSED_SPACE (BLCKSZ / 4)

typedef struct Append
{
	Relation		index;
	const DashMeta *meta;
	DashAppender   *appender;
	const DashKey  *key;
	uint64			tid;
	XLogRecPtr		lsn;
} Append;

/* Returns false if the page has no room. */
static bool
try_block(Append *append, BlockNumber block)
{
	Buffer	buffer = ReadBuffer(append->index, block);
	Page	page = BufferGetPage(buffer);
	DashFit fit;

	if (!ConditionalLockBuffer(buffer))
	{
		append->appender->collisions++;
		LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);
	}
	dash_buffer_check(append->index, append->meta, buffer);
	fit = dash_page_fit(page, append->key, append->tid);
	if (fit == DASH_FITS_REPACKED)
		dash_buffer_check_keys(append->index, buffer);
	if (fit != DASH_NO_FIT)
	{
		START_CRIT_SECTION();
		dash_page_add(page, append->key, append->tid);
		MarkBufferDirty(buffer);
		if (RelationNeedsWAL(append->index))
			append->lsn = dash_log_append(append->meta, buffer, append->key, append->tid, fit);
		END_CRIT_SECTION();
		RelationSetTargetBlock(append->index, block);
	}
	UnlockReleaseBuffer(buffer);
	return fit != DASH_NO_FIT;
}

/* The map is only a hint, and may be older than the pages. */
static bool
try_offered_pages(Append *append, BlockNumber nblocks)
{
	BlockNumber block = GetPageWithFreeSpace(append->index, MIN_REUSED_SPACE);

	while (block != InvalidBlockNumber)
	{
		if (block >= DASH_FIRST_ENTRY_BLOCK && block < nblocks && try_block(append, block))
			return true;
		block = RecordAndGetPageWithFreeSpace(append->index, block, 0, MIN_REUSED_SPACE);
	}
	return false;
}

static bool
try_last_pages(Append *append, BlockNumber nblocks)
{
	/* A small index has no map, and should stay small. */
	BlockNumber count = nblocks - DASH_FIRST_ENTRY_BLOCK;

	if (!dash_is_small(append->meta, nblocks))
		count = Min(count, TAIL_PAGES);
	for (BlockNumber i = 1; i <= count; i++)
	{
		if (try_block(append, nblocks - i))
			return true;
	}
	return false;
}

/* Add a page, unless another process has since we counted.  The metapage's lock orders us. */
static bool
extend(Relation index, const DashMeta *meta, BlockNumber nblocks)
{
	Buffer metabuffer = ReadBuffer(index, DASH_META_BLOCK);
	bool   is_last;

	LockBuffer(metabuffer, BUFFER_LOCK_EXCLUSIVE);
	is_last = *dash_meta_nblocks(metabuffer) == nblocks;
	if (is_last)
	{
		Buffer buffer = dash_buffer_overwrite(index, MAIN_FORKNUM, nblocks, NULL);

		START_CRIT_SECTION();
		dash_page_init(BufferGetPage(buffer), meta->build_id, dash_stores_keys(meta));
		*dash_meta_nblocks(metabuffer) = nblocks + 1;
		MarkBufferDirty(buffer);
		MarkBufferDirty(metabuffer);
		if (RelationNeedsWAL(index))
			dash_log_extend(buffer, metabuffer);
		END_CRIT_SECTION();
		UnlockReleaseBuffer(buffer);
	}
	UnlockReleaseBuffer(metabuffer);
	return is_last;
}

static void
append_elsewhere(Append *append)
{
	DashAppender *appender = append->appender;

	if (appender->collisions >= CROWDED_COLLISIONS)
		appender->own_pages = OWN_PAGES;
	else if (appender->own_pages > 0)
		appender->own_pages--;
	appender->collisions = 0;

	for (;;)
	{
		BlockNumber nblocks = dash_count_blocks(append->index);
		bool		small = dash_is_small(append->meta, nblocks);

		if ((!small && try_offered_pages(append, nblocks)) ||
			((small || appender->own_pages == 0) && try_last_pages(append, nblocks)) ||
			(extend(append->index, append->meta, nblocks) && try_block(append, nblocks)))
			return;
	}
}

XLogRecPtr
dash_append(Relation index, const DashMeta *meta, DashAppender *appender, const DashKey *key,
			uint64 tid)
{
	Append		append = {index, meta, appender, key, tid, InvalidXLogRecPtr};
	BlockNumber target = RelationGetTargetBlock(index);

	if (unlikely(target == InvalidBlockNumber || !try_block(&append, target)))
		append_elsewhere(&append);
	return append.lsn;
}

bool
dash_offer_page(Relation index, BlockNumber block, Size free_space)
{
	if (free_space < MIN_REUSED_SPACE)
		return false;
	RecordPageWithFreeSpace(index, block, free_space);
	return true;
}

void
dash_bulk_begin(DashBulk *bulk, Relation index, DashMeta *meta)
{
	bulk->index = index;
	bulk->meta = meta;
	bulk->nblocks = DASH_FIRST_ENTRY_BLOCK;
	bulk->entries = 0;
	bulk->strategy = NULL;
	dash_page_init(bulk->page.data, meta->build_id, dash_stores_keys(meta));
}

static void
write_page(DashBulk *bulk)
{
	Buffer buffer;

	if (bulk->nblocks == DASH_FIRST_ENTRY_BLOCK)
	{
		bulk->strategy = GetAccessStrategy(BAS_BULKWRITE);
		if (RelationGetNumberOfBlocks(bulk->index) == DASH_META_BLOCK)
			UnlockReleaseBuffer(
				dash_buffer_overwrite(bulk->index, MAIN_FORKNUM, DASH_META_BLOCK, NULL));
	}

	buffer = dash_buffer_overwrite(bulk->index, MAIN_FORKNUM, bulk->nblocks, bulk->strategy);
	START_CRIT_SECTION();
	memcpy(BufferGetPage(buffer), bulk->page.data, BLCKSZ);
	MarkBufferDirty(buffer);
	if (RelationNeedsWAL(bulk->index))
		log_newpage_buffer(buffer, true);
	END_CRIT_SECTION();
	UnlockReleaseBuffer(buffer);

	bulk->nblocks++;
	dash_page_init(bulk->page.data, bulk->meta->build_id, dash_stores_keys(bulk->meta));
}

void
dash_bulk_add(DashBulk *bulk, const DashKey *key, uint64 tid)
{
	while (unlikely(!dash_page_add(bulk->page.data, key, tid)))
		write_page(bulk);
	bulk->entries++;
}

void
dash_bulk_end(DashBulk *bulk)
{
	if (bulk->entries > 0)
	{
		write_page(bulk);
		FreeAccessStrategy(bulk->strategy);
	}
	dash_meta_write(bulk->index, MAIN_FORKNUM, bulk->meta, bulk->nblocks);
}
