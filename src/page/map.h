/*
 * map.h
 *	  The map says, for each entry page, which slice it belongs to and whether it has room.
 *
 * The metapage holds the part for the first DASH_MAP_SPAN blocks, and each later span begins
 * with a map page.  An index of format 2 has entry pages in those places, so it gets the map
 * pages that it lacks at its end, when its map is first changed.  Until then they count as
 * zeroes, which stand for pages that take any hash and have no room.
 *
 * A page gets its slice and its entry in the map in one WAL record, and only while it is empty.
 * So whoever reads the map, and then the pages that it names, misses no entry that was there
 * throughout.  Room is only a hint.
 *
 * A process may lock the metapage or a map page while it holds an entry page, and a map page
 * while it holds the metapage.  Redo locks the entry page, the map page and then the metapage, so
 * on a standby nobody else may hold the last two together.
 */
#ifndef DASH_PAGE_MAP_H
#define DASH_PAGE_MAP_H

#include "page/buffer.h"

typedef enum DashRoom
{
	DASH_ROOM_NONE,
	DASH_ROOM_SOME,
	DASH_ROOM_ALL, /* the page is empty, and so may take another slice */
} DashRoom;

#define DASH_ROOM_MASK 3

static inline DashMapEntry
dash_map_entry(DashSlice slice, DashRoom room)
{
	return slice | room;
}

static inline DashSlice
dash_entry_slice(DashMapEntry entry)
{
	return entry & ~DASH_ROOM_MASK;
}

static inline DashRoom
dash_entry_room(DashMapEntry entry)
{
	return entry & DASH_ROOM_MASK;
}

extern bool dash_is_entry_block(const DashExtent *extent, BlockNumber block);

/* The slice of an entry page. */
extern DashSlice dash_map_slice(Relation index, const DashMeta *meta, const DashExtent *extent,
								BlockNumber block);

/*
 * List the entry pages from *next on whose slices overlap the range, and move *next past them.
 * Fewer than "max" means that there are no more.
 */
extern int dash_map_list(Relation index, const DashMeta *meta, const DashExtent *extent,
						 DashHashRange range, BlockNumber *next, BlockNumber *blocks, int max);

/*
 * The first page in [from, to) that has that hint and could take that hash, as any empty page
 * could; or InvalidBlockNumber.
 */
extern BlockNumber dash_map_find_room(Relation index, const DashMeta *meta,
									  const DashExtent *extent, BlockNumber from, BlockNumber to,
									  DashRoom room, uint64 hash);

/*
 * Add an entry page to an index that has "nblocks" blocks, and return it locked exclusively.
 * Returns InvalidBuffer if the index has grown since they were counted.
 */
extern Buffer dash_map_extend(Relation index, const DashMeta *meta, BlockNumber nblocks,
							  DashSlice slice);

/*
 * Give an empty page another slice, or correct a page's hint.  The caller has found the page by
 * its hint, and has locked it exclusively.
 */
extern void dash_map_assign(Relation index, const DashMeta *meta, Buffer buffer, DashSlice slice);
extern void dash_map_set_room(Relation index, const DashMeta *meta, Buffer buffer, DashRoom room);

/* Set the hints of "count" blocks within one span, but for those that "rooms" gives none. */
extern void dash_map_offer(Relation index, const DashMeta *meta, BlockNumber first,
						   const DashRoom *rooms, int count);

/* For a build: write the map pages and then the metapage, given an entry for each block. */
extern void dash_map_write(Relation index, DashMeta *meta, const DashMapEntry *entries,
						   BlockNumber nblocks);

#endif /* DASH_PAGE_MAP_H */
