/*
 * vacuum.c
 *	  Bulk deletion and cleanup.
 *
 * VACUUM walks the pages, and so needs no pool.
 */
#include "postgres.h"

#include "commands/vacuum.h"

#include "am/am.h"
#include "compat.h"
#include "index/convert.h"
#include "index/entry.h"
#include "page/map.h"
#include "poolmgr/ring.h"

/* A page is offered for reuse only if that is worth an image of it in the WAL. */
#define MIN_REUSED_SPACE (BLCKSZ / 4)

/* The map is told of so many pages at once. */
#define OFFER_BLOCKS (DASH_MAP_SPAN / 16)

_Static_assert(DASH_MAP_SPAN % OFFER_BLOCKS == 0, "an offer lies within one span of the map");

typedef struct Deletion
{
	DashIndex			   *index;
	IndexVacuumInfo		   *info;
	IndexBulkDeleteResult  *stats;
	IndexBulkDeleteCallback is_dead;
	void				   *state;
} Deletion;

/* Returns how much room the page has to offer. */
static DashRoom
vacuum_page(const Deletion *deletion, BlockNumber block)
{
	DashIndex *index = deletion->index;
	Buffer	  buffer = dash_buffer_read(index->relation, &index->meta, block, BUFFER_LOCK_EXCLUSIVE,
										deletion->info->strategy);
	Page	  page = BufferGetPage(buffer);
	int		  count = dash_buffer_check_keys(index->relation, buffer);
	DashEntry dead[DASH_MAX_PAGE_ENTRIES];
	int		  ndead = 0;
	Size	  free_space;

	for (int i = 0; i < count; i++)
	{
		uint64			tid = dash_page_tid(page, i);
		ItemPointerData pointer = dash_unpack_tid(tid);

		if (deletion->is_dead(&pointer, deletion->state))
			dead[ndead++] = (DashEntry){dash_page_key(page, i).word, tid};
	}
	if (ndead > 0)
		dash_entry_remove(index, buffer, dead, ndead);
	free_space = PageGetExactFreeSpace(page);
	UnlockReleaseBuffer(buffer);

	deletion->stats->tuples_removed += ndead;
	deletion->stats->num_index_tuples += count - ndead;
	deletion->stats->pages_free += count == ndead;
	if (count == ndead)
		return DASH_ROOM_ALL;
	return free_space >= MIN_REUSED_SPACE ? DASH_ROOM_SOME : DASH_ROOM_NONE;
}

static void
vacuum_blocks(const Deletion *deletion, const DashExtent *extent, BlockNumber first, int count)
{
	DashIndex *index = deletion->index;
	DashRoom   rooms[OFFER_BLOCKS];
	bool	   has_room = false;

	for (int i = 0; i < count; i++)
	{
		rooms[i] = dash_is_entry_block(extent, first + i) ? vacuum_page(deletion, first + i)
														  : DASH_ROOM_NONE;
		has_room |= rooms[i] != DASH_ROOM_NONE;
		dash_vacuum_delay_point();
	}

	/* Writers try every page of a small index anyway. */
	if (has_room && !dash_is_small(&index->meta, extent->nblocks))
		dash_map_offer(index->relation, &index->meta, first, rooms, count);
}

/* The dead rows' entries were all appended before we counted the pages. */
static void
vacuum_pages(const Deletion *deletion)
{
	DashIndex *index = deletion->index;
	DashExtent extent = dash_read_extent(index->relation);

	/* A pool would stay changed through a crash that brought the rows back. */
	if (RelationIsPermanent(index->relation))
		dash_rely_on_all();

	for (uint64 first = 0; first < extent.nblocks; first += OFFER_BLOCKS)
		vacuum_blocks(deletion, &extent, first, (int) Min(OFFER_BLOCKS, extent.nblocks - first));

	/* Scans and unique checks may have copied TIDs that are about to be freed. */
	pg_atomic_fetch_add_u64(&index->handle->signals->vacuums, 1);
}

/*
 * VACUUM does not convert an index: it may be in parallel mode, and its snapshot protects
 * nothing.  It need not either, as a conversion that starts from now on finds the rows pruned.
 */
IndexBulkDeleteResult *
dash_bulk_delete(IndexVacuumInfo *info, IndexBulkDeleteResult *stats,
				 IndexBulkDeleteCallback is_dead, void *state)
{
	if (stats == NULL)
		stats = palloc0(sizeof(IndexBulkDeleteResult));
	stats->num_index_tuples = 0;
	stats->pages_free = 0;
	stats->estimated_count = dash_stays_outdated(info->index);
	if (!stats->estimated_count)
	{
		DashIndex *index = dash_index_open(info->index);

		vacuum_pages(&(Deletion){index, info, stats, is_dead, state});
		pfree(index);
	}
	stats->num_pages = RelationGetNumberOfBlocks(info->index);
	return stats;
}

IndexBulkDeleteResult *
dash_vacuum_cleanup(IndexVacuumInfo *info, IndexBulkDeleteResult *stats)
{
	DashIndex *index;

	/* With nothing removed, a pool that is at rest can stay so. */
	if (info->analyze_only || stats == NULL || stats->tuples_removed == 0)
		return stats;

	index = dash_index_open(info->index);
	if (!dash_pools_shrink(index->handle))
		dash_index_error(index, "shrink");
	pfree(index);
	return stats;
}
