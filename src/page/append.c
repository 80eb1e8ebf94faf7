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

typedef struct Addition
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
} Addition;

/* Where this process keeps the tail for the entry's slice. */
static inline DashTail *
tail_of(const Addition *addition)
{
	DashRelCache *cache = addition->index->rd_amcache;

	return &cache->tails[dash_slice_number(addition->hash, cache->bits)];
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
lock_page(const Addition *addition, BlockNumber block)
{
	return dash_buffer_read(addition->index, addition->meta, block, BUFFER_LOCK_EXCLUSIVE, NULL);
}

/* The header decides, as the page may have taken another slice since we learned of it. */
static inline bool
takes_hash(const Addition *addition, Buffer buffer)
{
	return dash_slice_has(dash_page_header(BufferGetPage(buffer))->slice, addition->hash);
}

/* Returns false if the page has no room.  Otherwise it is now the tail. */
static bool
add_to_page(Addition *addition, Buffer buffer)
{
	Page	page = BufferGetPage(buffer);
	DashFit fit = dash_page_fit(page, addition->key, addition->tid);

	Assert(dash_holds_buffer(buffer, BUFFER_LOCK_EXCLUSIVE) && takes_hash(addition, buffer));
	if (fit == DASH_NO_FIT)
		return false;
	if (fit == DASH_FITS_REPACKED)
		dash_buffer_check_keys(addition->index, buffer);

	START_CRIT_SECTION();
	dash_page_add(page, addition->key, addition->tid);
	MarkBufferDirty(buffer);
	if (RelationNeedsWAL(addition->index))
		addition->lsn = dash_log_append(addition->meta, buffer, addition->key, addition->tid, fit);
	END_CRIT_SECTION();

	*tail_of(addition) =
		(DashTail){BufferGetBlockNumber(buffer), ((PageHeader) page)->pd_lower, page};
	return true;
}

static bool
try_block(Addition *addition, BlockNumber block)
{
	Buffer buffer = lock_page(addition, block);
	bool   added = takes_hash(addition, buffer) && add_to_page(addition, buffer);

	UnlockReleaseBuffer(buffer);
	return added;
}

/* The same for a page that the map says has so much room.  If it has less, the map is told. */
static bool
try_hinted_block(Addition *addition, BlockNumber block, DashRoom room)
{
	Buffer buffer = lock_page(addition, block);
	bool   added = false;

	if (room == DASH_ROOM_ALL && dash_page_count(BufferGetPage(buffer)) == 0)
		dash_map_assign(addition->index, addition->meta, buffer, addition->slice);
	else if (room == DASH_ROOM_ALL)
		dash_map_set_room(addition->index, addition->meta, buffer, DASH_ROOM_SOME);

	if (takes_hash(addition, buffer))
	{
		added = add_to_page(addition, buffer);
		if (!added)
			dash_map_set_room(addition->index, addition->meta, buffer, DASH_ROOM_NONE);
	}
	UnlockReleaseBuffer(buffer);
	return added;
}

static bool
try_hinted_blocks(Addition *addition, BlockNumber from, BlockNumber to, DashRoom room)
{
	BlockNumber block;

	while ((block = dash_map_find_room(addition->index, addition->meta, &addition->extent, from, to,
									   room, addition->hash)) != InvalidBlockNumber)
	{
		if (try_hinted_block(addition, block, room))
			return true;
		from = block + 1;
	}
	return false;
}

static bool
try_whole_map(Addition *addition, DashRoom room)
{
	BlockNumber start = Max(tail_of(addition)->block, DASH_FIRST_ENTRY_BLOCK);

	return try_hinted_blocks(addition, start, addition->extent.nblocks, room) ||
		   try_hinted_blocks(addition, DASH_FIRST_ENTRY_BLOCK, start, room);
}

static bool
try_existing_blocks(Addition *addition)
{
	if (!dash_is_small(addition->meta, addition->extent.nblocks))
		return try_whole_map(addition, DASH_ROOM_SOME) || try_whole_map(addition, DASH_ROOM_ALL);

	/* A small index should stay small, so it uses any room at all, whatever the map says. */
	for (BlockNumber block = addition->extent.nblocks - 1; block >= DASH_FIRST_ENTRY_BLOCK; block--)
	{
		if (try_block(addition, block))
			return true;
	}
	return false;
}

static void
read_extent(Addition *addition)
{
	int bits;

	addition->extent = dash_read_extent(addition->index);
	bits = dash_bits_for_blocks(addition->extent.nblocks);
	addition->slice = dash_slice_of(addition->hash, bits);
	split_tails(addition->index, bits);
}

/* If others have added pages since we counted, one of those may be what we need. */
static bool
try_new_block(Addition *addition)
{
	BlockNumber counted = addition->extent.nblocks;
	Buffer		buffer = dash_map_extend(addition->index, addition->meta, counted, addition->slice);

	if (!BufferIsValid(buffer))
	{
		read_extent(addition);
		return try_hinted_blocks(addition, counted, addition->extent.nblocks, DASH_ROOM_SOME);
	}
	if (!add_to_page(addition, buffer))
		elog(ERROR, "entry does not fit on an empty page of a dash index");
	UnlockReleaseBuffer(buffer);
	return true;
}

static pg_noinline void
append_elsewhere(Addition *addition)
{
	bool added;

	read_extent(addition);
	added = try_existing_blocks(addition);
	while (!added)
		added = try_new_block(addition);
}

/*
 * Hundreds of tails do not stay in the CPU's cache.  This one's arrives while we find its
 * buffer.
 */
static bool
try_tail(Addition *addition)
{
	const DashTail *tail = tail_of(addition);

	if (tail->block == 0)
		return false;
	__builtin_prefetch(tail->page, 1);
	__builtin_prefetch(tail->page + tail->end + sizeof(uint64), 1);
	return try_block(addition, tail->block);
}

XLogRecPtr
dash_append(Relation index, const DashMeta *meta, const DashKey *key, uint64 tid)
{
	Addition addition = {index, meta, key, tid, .hash = dash_word_hash(meta, key->word)};

	/*
	 * An invalidation may have dropped the cache since the index was opened.  None is processed
	 * from here on, as we take no heavyweight lock.
	 */
	if (unlikely(index->rd_amcache == NULL) &&
		dash_meta_read(index, &(DashMeta){0}) != DASH_META_CURRENT)
		dash_report_damage(index, DASH_META_BLOCK);

	if (unlikely(!try_tail(&addition)))
		append_elsewhere(&addition);
	return addition.lsn;
}
