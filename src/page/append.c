/*
 * append.c
 *	  Add one entry to a page of its slice.
 *
 * A process remembers the page that it last used for each slice, its tail.  When that is full it
 * searches the map from there on, wrapping around, for another page of the slice that has room;
 * then for an empty page; and only then extends the index.  The first writer to find a tail full
 * so reads the whole map.  Those that come later find the page that it chose a little further on.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/rel.h"

#include "compat.h"
#include "page/append.h"
#include "page/map.h"
#include "page/wal.h"

typedef struct Append
{
	Relation		index;
	const DashMeta *meta;
	const DashKey  *key;
	uint64			tid;
	uint64			hash;
	XLogRecPtr		lsn;

	/* Set only if the tail will not do. */
	DashExtent extent;
	DashSlice  slice; /* for a new page */
} Append;

/* Where this process keeps the tail for the entry's slice. */
static inline BlockNumber *
tail_of(const Append *append)
{
	DashRelCache *cache = append->index->rd_amcache;

	return &cache->tails[dash_slice_number(append->hash, cache->bits)];
}

/* Each of the longer slices starts with the tail of the slice that it was part of. */
static void
split_tails(Relation index, int bits)
{
	DashRelCache *cache = index->rd_amcache;

	if (bits <= cache->bits)
		return;
	cache = index->rd_amcache = repalloc(cache, DASH_REL_CACHE_SIZE(bits));
	for (int i = (1 << bits) - 1; i >= 0; i--)
		cache->tails[i] = cache->tails[i >> (bits - cache->bits)];
	cache->bits = bits;
}

static inline Buffer
lock_page(const Append *append, BlockNumber block)
{
	return dash_buffer_read(append->index, append->meta, block, BUFFER_LOCK_EXCLUSIVE, NULL);
}

/* The header decides, as the page may have taken another slice since we learned of it. */
static inline bool
takes_hash(const Append *append, Buffer buffer)
{
	return dash_slice_has(dash_page_header(BufferGetPage(buffer))->slice, append->hash);
}

/* Returns false if the page has no room. */
static bool
add_to_page(Append *append, Buffer buffer)
{
	Page	page = BufferGetPage(buffer);
	DashFit fit = dash_page_fit(page, append->key, append->tid);

	Assert(dash_holds_buffer(buffer, BUFFER_LOCK_EXCLUSIVE) && takes_hash(append, buffer));
	if (fit == DASH_NO_FIT)
		return false;
	if (fit == DASH_FITS_REPACKED)
		dash_buffer_check_keys(append->index, buffer);

	START_CRIT_SECTION();
	dash_page_add(page, append->key, append->tid);
	MarkBufferDirty(buffer);
	if (RelationNeedsWAL(append->index))
		append->lsn = dash_log_append(append->meta, buffer, append->key, append->tid, fit);
	END_CRIT_SECTION();
	return true;
}

static bool
try_block(Append *append, BlockNumber block)
{
	Buffer buffer = lock_page(append, block);
	bool   added = takes_hash(append, buffer) && add_to_page(append, buffer);

	UnlockReleaseBuffer(buffer);
	return added;
}

/* The same for a page that the map says has so much room.  If it has less, the map is told. */
static bool
try_hinted_block(Append *append, BlockNumber block, DashRoom room)
{
	Buffer buffer = lock_page(append, block);
	bool   added = false;

	if (room == DASH_ROOM_ALL && dash_page_count(BufferGetPage(buffer)) == 0)
		dash_map_assign(append->index, append->meta, buffer, append->slice);
	else if (room == DASH_ROOM_ALL)
		dash_map_set_room(append->index, append->meta, buffer, DASH_ROOM_SOME);

	if (takes_hash(append, buffer))
	{
		added = add_to_page(append, buffer);
		if (!added)
			dash_map_set_room(append->index, append->meta, buffer, DASH_ROOM_NONE);
	}
	UnlockReleaseBuffer(buffer);
	return added;
}

/* These return the block that took the entry, or InvalidBlockNumber. */
static BlockNumber
try_hinted_blocks(Append *append, BlockNumber from, BlockNumber to, DashRoom room)
{
	for (;;)
	{
		BlockNumber block = dash_map_find_room(append->index, append->meta, &append->extent, from,
											   to, room, append->hash);

		if (block == InvalidBlockNumber || try_hinted_block(append, block, room))
			return block;
		from = block + 1;
	}
}

static BlockNumber
try_whole_map(Append *append, BlockNumber start, DashRoom room)
{
	BlockNumber block = try_hinted_blocks(append, start, append->extent.nblocks, room);

	if (block == InvalidBlockNumber)
		block = try_hinted_blocks(append, DASH_FIRST_ENTRY_BLOCK, start, room);
	return block;
}

/* A small index should stay small, so it uses any room at all, and keeps no hints. */
static BlockNumber
try_all_blocks(Append *append)
{
	for (BlockNumber block = append->extent.nblocks - 1; block >= DASH_FIRST_ENTRY_BLOCK; block--)
	{
		if (try_block(append, block))
			return block;
	}
	return InvalidBlockNumber;
}

static BlockNumber
try_existing_blocks(Append *append)
{
	BlockNumber start = Max(*tail_of(append), DASH_FIRST_ENTRY_BLOCK);
	BlockNumber block;

	if (dash_is_small(append->meta, append->extent.nblocks))
		return try_all_blocks(append);
	block = try_whole_map(append, start, DASH_ROOM_SOME);
	return block != InvalidBlockNumber ? block : try_whole_map(append, start, DASH_ROOM_ALL);
}

static void
read_extent(Append *append)
{
	int bits;

	append->extent = dash_read_extent(append->index);
	bits = dash_bits_for_blocks(append->extent.nblocks);
	append->slice = dash_slice_of(append->hash, bits);
	split_tails(append->index, bits);
}

/* If others have added pages since we counted, one of those may be what we need. */
static BlockNumber
try_new_block(Append *append)
{
	BlockNumber block = append->extent.nblocks;
	Buffer		buffer = dash_map_extend(append->index, append->meta, block, append->slice);

	if (!BufferIsValid(buffer))
	{
		read_extent(append);
		return try_hinted_blocks(append, block, append->extent.nblocks, DASH_ROOM_SOME);
	}
	block = BufferGetBlockNumber(buffer);
	if (!add_to_page(append, buffer))
		elog(ERROR, "entry does not fit on an empty page of a dash index");
	UnlockReleaseBuffer(buffer);
	return block;
}

static pg_noinline void
append_elsewhere(Append *append)
{
	BlockNumber block;

	read_extent(append);
	block = try_existing_blocks(append);
	while (block == InvalidBlockNumber)
		block = try_new_block(append);
	*tail_of(append) = block;
}

XLogRecPtr
dash_append(Relation index, const DashMeta *meta, const DashKey *key, uint64 tid)
{
	Append		append = {index, meta, key, tid, .hash = dash_word_hash(meta, key->word)};
	BlockNumber tail;

	/*
	 * An invalidation may have dropped the cache since the index was opened.  None is processed
	 * from here on, as we take no heavyweight lock.
	 */
	if (unlikely(index->rd_amcache == NULL) &&
		dash_meta_read(index, &(DashMeta){0}) != DASH_META_CURRENT)
		dash_report_damage(index, DASH_META_BLOCK);

	tail = *tail_of(&append);
	if (unlikely(tail == 0 || !try_block(&append, tail)))
		append_elsewhere(&append);
	return append.lsn;
}
