/*
 * map.c
 *	  The map says, for each entry page, which slice it belongs to and whether it has room.
 *
 * The map changes a few times in the life of a page, and no pool depends on it.  So its changes
 * are logged in generic records, whether or not the index is replicated.
 */
#include "postgres.h"

#include "access/generic_xlog.h"
#include "utils/rel.h"

#include "compat.h"
#include "page/map.h"
#include "page/wal.h"
#include "pool/hooks.h"

#define MAP_MAGIC 0xDA5B3A90

/* A search wants few of the entries, and passes over so many at a time. */
#define GROUP 32

_Static_assert(DASH_MAP_SPAN % GROUP == 0, "a group lies within one span");

static inline uint32
span_of(BlockNumber block)
{
	return block / DASH_MAP_SPAN;
}

/* Where the span of "block" ends, or "end" if that comes first. */
static inline BlockNumber
end_of_span(BlockNumber block, BlockNumber end)
{
	return block + Min(DASH_MAP_SPAN - block % DASH_MAP_SPAN, end - block);
}

/* A span's map page is its first block, unless it has to queue up behind pages of format 2. */
static BlockNumber
map_block(const DashExtent *extent, uint32 span)
{
	if (span == 0)
		return DASH_META_BLOCK;
	return Min(Max((uint64) span * DASH_MAP_SPAN, (uint64) extent->map_start + span - 1),
			   InvalidBlockNumber);
}

bool
dash_is_entry_block(const DashExtent *extent, BlockNumber block)
{
	if (block < extent->map_start)
		return block != DASH_META_BLOCK;
	return block % DASH_MAP_SPAN != 0 && map_block(extent, block - extent->map_start + 1) != block;
}

static Buffer
read_map(Relation index, const DashMeta *meta, BlockNumber block, int mode)
{
	Buffer			buffer = ReadBuffer(index, block);
	const DashMeta *head;

	LockBuffer(buffer, mode);
	head = &dash_meta_page(BufferGetPage(buffer))->meta;
	if (head->build_id != meta->build_id || (block != DASH_META_BLOCK && head->magic != MAP_MAGIC))
		dash_report_damage(index, block);
	return buffer;
}

/* The entries of a span.  They stay locked until close_span(). */
static const DashMapEntry *
open_span(Relation index, const DashMeta *meta, const DashExtent *extent, uint32 span,
		  Buffer *buffer)
{
	static const DashMapEntry missing[DASH_MAP_SPAN];
	BlockNumber				  block = map_block(extent, span);

	*buffer = InvalidBuffer;
	if (block >= extent->nblocks)
		return missing;
	*buffer = read_map(index, meta, block, BUFFER_LOCK_SHARE);
	return dash_meta_page(BufferGetPage(*buffer))->map;
}

static void
close_span(Buffer buffer)
{
	if (BufferIsValid(buffer))
		UnlockReleaseBuffer(buffer);
}

DashSlice
dash_map_slice(Relation index, const DashMeta *meta, const DashExtent *extent, BlockNumber block)
{
	Buffer				buffer;
	const DashMapEntry *entries = open_span(index, meta, extent, span_of(block), &buffer);
	DashSlice			slice = dash_entry_slice(entries[block % DASH_MAP_SPAN]);

	Assert(block < extent->nblocks && dash_is_entry_block(extent, block));
	close_span(buffer);
	return slice;
}

static inline bool
group_overlaps(const DashMapEntry *group, DashHashRange range)
{
	uint16 any = 0;

	for (int i = 0; i < GROUP; i++)
		any |= dash_slice_overlaps(dash_entry_slice(group[i]), range);
	return any != 0;
}

int
dash_map_list(Relation index, const DashMeta *meta, const DashExtent *extent, DashHashRange range,
			  BlockNumber *next, BlockNumber *blocks, int max)
{
	BlockNumber block = *next;
	int			count = 0;

	while (block < extent->nblocks && count < max)
	{
		BlockNumber			end = end_of_span(block, extent->nblocks);
		Buffer				buffer;
		const DashMapEntry *entries = open_span(index, meta, extent, span_of(block), &buffer);

		for (; block < end && count < max; block++)
		{
			const DashMapEntry *entry = &entries[block % DASH_MAP_SPAN];

			if (block % GROUP == 0 && end - block >= GROUP && !group_overlaps(entry, range))
				block += GROUP - 1;
			else if (dash_slice_overlaps(dash_entry_slice(*entry), range) &&
					 dash_is_entry_block(extent, block))
				blocks[count++] = block;
		}
		close_span(buffer);
	}
	*next = block;
	return count;
}

static inline bool
group_has(const DashMapEntry *group, DashRoom room)
{
	DashMapEntry all = 0;

	for (int i = 0; i < GROUP; i++)
		all |= group[i];
	return (all & room) != 0;
}

BlockNumber
dash_map_find_room(Relation index, const DashMeta *meta, const DashExtent *extent, BlockNumber from,
				   BlockNumber to, DashRoom room, uint64 hash)
{
	BlockNumber found = InvalidBlockNumber;

	Assert(room != DASH_ROOM_NONE && to <= extent->nblocks);
	for (; from < to && found == InvalidBlockNumber; from = end_of_span(from, to))
	{
		BlockNumber			start = from - from % DASH_MAP_SPAN;
		uint32				end = end_of_span(from, to) - start;
		Buffer				buffer;
		const DashMapEntry *entries = open_span(index, meta, extent, span_of(from), &buffer);

		for (uint32 i = from - start; i < end && found == InvalidBlockNumber; i++)
		{
			if (i % GROUP == 0 && !group_has(&entries[i], room))
				i += GROUP - 1;
			else if (dash_entry_room(entries[i]) == room &&
					 (room == DASH_ROOM_ALL || dash_slice_has(dash_entry_slice(entries[i]), hash)))
				found = start + i;
		}
		close_span(buffer);
	}
	return found;
}

/* Lock the page that has a block's entry, in order to change it. */
static Buffer
lock_entry(Relation index, const DashMeta *meta, BlockNumber block)
{
	DashExtent extent = dash_read_extent(index);

	Assert(extent.has_map && map_block(&extent, span_of(block)) < extent.nblocks);
	return read_map(index, meta, map_block(&extent, span_of(block)), BUFFER_LOCK_EXCLUSIVE);
}

static inline DashMapEntry *
entry_in(Page map, BlockNumber block)
{
	return &dash_meta_page(map)->map[block % DASH_MAP_SPAN];
}

static void
init_map_page(Page page, const DashMeta *meta)
{
	PageInit(page, BLCKSZ, 0);
	dash_meta_page(page)->meta.magic = MAP_MAGIC;
	dash_meta_page(page)->meta.build_id = meta->build_id;
	((PageHeader) page)->pd_lower = sizeof(DashMetaPage);
}

/*
 * Bring the metapage to the present format, and add the map pages that come next, so that every
 * entry page and the next one have their entries.  Returns the new extent.
 */
static DashExtent
complete_map(Relation index, const DashMeta *meta, Buffer metabuffer)
{
	DashExtent extent = dash_meta_extent(index, metabuffer);

	Assert(dash_holds_buffer(metabuffer, BUFFER_LOCK_EXCLUSIVE));
	if (!extent.has_map)
	{
		dash_log_format(index, meta);
		dash_meta_begin_map(index, metabuffer);
		extent.has_map = true;
		dash_kill_point("map-begun");
	}
	while (!dash_is_entry_block(&extent, extent.nblocks))
	{
		Buffer			  buffer = dash_buffer_overwrite(index, MAIN_FORKNUM, extent.nblocks, NULL);
		GenericXLogState *change = GenericXLogStart(index);

		init_map_page(GenericXLogRegisterBuffer(change, buffer, GENERIC_XLOG_FULL_IMAGE), meta);
		dash_meta_set_nblocks(GenericXLogRegisterBuffer(change, metabuffer, 0), ++extent.nblocks);
		GenericXLogFinish(change);
		UnlockReleaseBuffer(buffer);
	}
	return extent;
}

static void
init_entry_page(GenericXLogState *change, const DashMeta *meta, Buffer buffer, Buffer mapbuffer,
				DashSlice slice)
{
	Page page = GenericXLogRegisterBuffer(change, buffer, GENERIC_XLOG_FULL_IMAGE);
	Page map = GenericXLogRegisterBuffer(change, mapbuffer, 0);

	dash_page_init(page, meta->build_id, dash_stores_keys(meta), slice);
	*entry_in(map, BufferGetBlockNumber(buffer)) = dash_map_entry(slice, DASH_ROOM_SOME);
}

/* The metapage's lock keeps out others that would extend the file. */
Buffer
dash_map_extend(Relation index, const DashMeta *meta, BlockNumber nblocks, DashSlice slice)
{
	Buffer			  metabuffer = read_map(index, meta, DASH_META_BLOCK, BUFFER_LOCK_EXCLUSIVE);
	Buffer			  mapbuffer = metabuffer;
	Buffer			  buffer;
	DashExtent		  extent;
	GenericXLogState *change;

	if (dash_meta_extent(index, metabuffer).nblocks != nblocks)
	{
		UnlockReleaseBuffer(metabuffer);
		return InvalidBuffer;
	}
	extent = complete_map(index, meta, metabuffer);
	buffer = dash_buffer_overwrite(index, MAIN_FORKNUM, extent.nblocks, NULL);
	if (span_of(extent.nblocks) > 0)
		mapbuffer = read_map(index, meta, map_block(&extent, span_of(extent.nblocks)),
							 BUFFER_LOCK_EXCLUSIVE);

	change = GenericXLogStart(index);
	init_entry_page(change, meta, buffer, mapbuffer, slice);
	dash_meta_set_nblocks(GenericXLogRegisterBuffer(change, metabuffer, 0), extent.nblocks + 1);
	GenericXLogFinish(change);

	if (mapbuffer != metabuffer)
		UnlockReleaseBuffer(mapbuffer);
	UnlockReleaseBuffer(metabuffer);
	return buffer;
}

void
dash_map_assign(Relation index, const DashMeta *meta, Buffer buffer, DashSlice slice)
{
	Buffer			  mapbuffer = lock_entry(index, meta, BufferGetBlockNumber(buffer));
	GenericXLogState *change = GenericXLogStart(index);

	Assert(dash_holds_buffer(buffer, BUFFER_LOCK_EXCLUSIVE));
	Assert(dash_page_count(BufferGetPage(buffer)) == 0);
	init_entry_page(change, meta, buffer, mapbuffer, slice);
	GenericXLogFinish(change);
	UnlockReleaseBuffer(mapbuffer);
}

/* Change the hints of a locked map page, and log that unless they are so already. */
static void
change_hints(Relation index, Buffer mapbuffer, BlockNumber first, const DashRoom *rooms, int count,
			 bool may_clear)
{
	GenericXLogState *change = NULL;
	Page			  map = BufferGetPage(mapbuffer);

	for (int i = 0; i < count; i++)
	{
		DashMapEntry entry = *entry_in(map, first + i);

		if (dash_entry_room(entry) == rooms[i] || (rooms[i] == DASH_ROOM_NONE && !may_clear))
			continue;
		if (change == NULL)
		{
			change = GenericXLogStart(index);
			map = GenericXLogRegisterBuffer(change, mapbuffer, 0);
		}
		*entry_in(map, first + i) = dash_map_entry(dash_entry_slice(entry), rooms[i]);
	}
	if (change != NULL)
		GenericXLogFinish(change);
}

void
dash_map_set_room(Relation index, const DashMeta *meta, Buffer buffer, DashRoom room)
{
	BlockNumber block = BufferGetBlockNumber(buffer);
	Buffer		mapbuffer = lock_entry(index, meta, block);

	Assert(dash_holds_buffer(buffer, BUFFER_LOCK_EXCLUSIVE));
	if (dash_entry_slice(*entry_in(BufferGetPage(mapbuffer), block)) !=
		dash_page_header(BufferGetPage(buffer))->slice)
		dash_report_damage(index, block);
	change_hints(index, mapbuffer, block, &room, 1, true);
	UnlockReleaseBuffer(mapbuffer);
}

void
dash_map_offer(Relation index, const DashMeta *meta, BlockNumber first, const DashRoom *rooms,
			   int count)
{
	Buffer buffer = read_map(index, meta, DASH_META_BLOCK, BUFFER_LOCK_EXCLUSIVE);

	Assert(span_of(first) == span_of(first + count - 1));
	complete_map(index, meta, buffer);
	UnlockReleaseBuffer(buffer);

	buffer = lock_entry(index, meta, first);
	change_hints(index, buffer, first, rooms, count, false);
	UnlockReleaseBuffer(buffer);
}

void
dash_map_write(Relation index, DashMeta *meta, const DashMapEntry *entries, BlockNumber nblocks)
{
	PGAlignedBlock page;

	for (uint32 span = 1; span <= span_of(nblocks - 1); span++)
	{
		BlockNumber block = span * DASH_MAP_SPAN;

		init_map_page(page.data, meta);
		memcpy(dash_meta_page(page.data)->map, entries + block,
			   (end_of_span(block, nblocks) - block) * sizeof(DashMapEntry));
		dash_buffer_write(index, MAIN_FORKNUM, block, page.data, NULL);
	}
	dash_meta_write(index, MAIN_FORKNUM, meta, entries, nblocks);
}
