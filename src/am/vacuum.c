/*
 * vacuum.c
 *	  Bulk deletion and cleanup.
 */
#include "postgres.h"

#include "commands/vacuum.h"

#include "am/am.h"
#include "index/entry.h"
#include "home/trust.h"
#include "index/wal.h"
#include "index/walk.h"

/*
 * VACUUM does not rebuild a pool: it may be in parallel mode, and its snapshot
 * protects nothing.  It need not either, as a rebuild that starts from now on
 * finds the dead rows pruned.  But one that is under way may have seen them.
 *
 * Returns whether there is a pool to remove entries from.
 */
static bool
await_pool(DashIndex *index)
{
	const DashName *name = &index->handle->name;
	DashPoolState	state = dash_index_state(index);

	if (dash_state_lacks_entries(state))
	{
		dash_lock(name, DASH_POOL_LOCK, ShareLock);

		/*
		 * If the pool's files are gone, we will leave its dead entries in it, so
		 * processes that still have it mapped must stop using it.
		 * dash_handle_refresh_for_all() would not tell them, as this process
		 * has noticed the loss already.
		 */
		dash_announce_change(name);
		state = dash_index_state(index);
		dash_unlock(name, DASH_POOL_LOCK, ShareLock);
	}
	return state >= DASH_POOL_SUPERSET;
}

/* Returns whether it saw the whole pool. */
static bool
remove_dead(DashIndex *index, IndexBulkDeleteResult *stats, IndexBulkDeleteCallback is_dead,
			void *state)
{
	DashWalk *walk = dash_walk_begin(index);
	bool	  durable = !RelationIsPermanent(index->relation);
	bool	  whole;

	while (dash_walk_next(walk))
	{
		size_t ndead = 0;

		for (size_t i = 0; i < walk->count; i++)
		{
			ItemPointerData tid = dash_value_to_tid(walk->entries[i].value);

			if (is_dead(&tid, state))
				walk->entries[ndead++] = walk->entries[i];
		}
		if (ndead > 0)
		{
			/* The pool would stay changed through a crash that brought the rows back. */
			if (!durable)
				dash_trust_rely_on_all();
			durable = true;
			dash_entry_remove(index, walk->entries, ndead);
		}
		stats->tuples_removed += (double) ndead;
		stats->num_index_tuples += (double) (walk->count - ndead);
		vacuum_delay_point();
	}
	whole = walk->cursor.done;
	pfree(walk);
	return whole;
}

/*
 * CREATE INDEX CONCURRENTLY uses a bulk deletion to learn which rows it need not
 * insert.  Those that a rebuild added were never checked for uniqueness, so
 * after one it is shown no entries, and inserts every row again.  Only that
 * command sets report_progress.
 */
static bool
hides_from_validation(const IndexVacuumInfo *info, const DashIndex *index)
{
	return info->report_progress && index->handle->note.rebuild_reason != DASH_REASON_NONE;
}

IndexBulkDeleteResult *
dash_bulk_delete(IndexVacuumInfo *info, IndexBulkDeleteResult *stats,
				 IndexBulkDeleteCallback is_dead, void *state)
{
	DashIndex *index = dash_index_open(info->index);

	if (stats == NULL)
		stats = palloc0(sizeof(IndexBulkDeleteResult));
	stats->num_pages = 1;
	stats->num_index_tuples = 0;
	stats->estimated_count = !await_pool(index) || hides_from_validation(info, index) ||
							 !remove_dead(index, stats, is_dead, state);

	/* Even if we removed nothing: a scan may have copied an entry that was killed later. */
	pg_atomic_fetch_add_u64(&index->handle->signals->vacuums, 1);
	pfree(index);
	return stats;
}

IndexBulkDeleteResult *
dash_vacuum_cleanup(IndexVacuumInfo *info, IndexBulkDeleteResult *stats)
{
	DashIndex *index;

	if (info->analyze_only)
		return stats;

	index = dash_index_open(info->index);
	while (dash_handle_refresh(index->handle) >= DASH_POOL_SUPERSET)
	{
		DashStatus status = dash_table_shrink(index->handle->table);

		/* Merging can wait for a VACUUM that has room to work in. */
		if (status == DASH_OK || (status == DASH_SYSTEM_ERROR && dash_out_of_space()))
		{
			dash_log_shrink(index);
			break;
		}
		dash_index_failed(index, status, "shrink");
	}
	pfree(index);
	return stats;
}
