/*
 * rebuild.c
 *	  Bring an index's pool into a usable state, whatever state it is in.
 *
 * A rebuild runs beside writers.  It first tells every process that there is no
 * pool, and then reads the heap.  A writer puts its row in the heap and then
 * looks for the pool.  So either the scan sees the row, or its writer waits on
 * the pool lock and inserts the entry afterwards; if both, no harm is done.
 */
#include "postgres.h"

#include "access/xlog.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "utils/timestamp.h"

#include "index/audit.h"
#include "index/publish.h"
#include "index/rebuild.h"
#include "home/trust.h"

/* How much of the heap a standby reads in one transaction. */
#define SLICE_BLOCKS 32

DashIndex *
dash_index_open_for_insert(Relation relation)
{
	DashIndex *index = dash_index_open(relation);
	DashNote   note;

	if (index->meta.build_id != 0)
		return index;

	/* If another writer's id gets there first, our note is swept up later. */
	index->meta.build_id = dash_new_build_id();
	index->handle = dash_handle_get(MyDatabaseId, index->meta.build_id);
	note = dash_draft_note(index);
	dash_publish_state(index, &note, DASH_POOL_EMPTY);
	dash_meta_assign_id(relation, index->meta.build_id);
	return dash_index_open(relation);
}

/*
 * Clear the way for a new pool, and draft its note.  The reason is logged once:
 * a retry finds the note of the failed attempt, and so no problem to report.
 */
static DashNote
begin_rebuild(DashIndex *index, Relation heap)
{
	DashHandle *handle = index->handle;
	DashReason	reason = handle->problem;
	DashNote	note;

	/* On a standby, an index with no note is new to this server: nothing was lost. */
	if (reason == DASH_REASON_MISSING && handle->note.version == 0 && RecoveryInProgress())
		reason = DASH_REASON_RECOVERY;

	/* An empty table has nothing to rebuild. */
	if (RelationGetNumberOfBlocks(heap) == 0)
		reason = DASH_REASON_NONE;

	dash_remove_pools(&handle->name);
	note = dash_draft_note(index);
	if (reason != DASH_REASON_NONE)
	{
		note.rebuild_reason = reason;
		note.rebuild_time = GetCurrentTimestamp();
	}
	dash_publish_state(index, &note, DASH_POOL_NONE);
	dash_index_invalidate_plans(index);

	if (reason != DASH_REASON_NONE)
		ereport(LOG,
				errmsg("rebuilding the pool of dash index \"%s\": %s",
					   RelationGetRelationName(index->relation), dash_reason_text(reason)),
				errhidestmt(true));
	return note;
}

static void
add_to_fill(void *fill, const DashKey *key, uint64 value)
{
	dash_fill_add(fill, key, value);
}

static void
rebuild(DashIndex *index)
{
	DashRows *rows = dash_rows_open_as_owner(&index->keys);
	DashNote  note = begin_rebuild(index, rows->heap);
	DashFill  fill;

	dash_fill_begin(&fill, index, false);
	dash_rows_walk(rows, &rows->surviving, 0, InvalidBlockNumber, add_to_fill, &fill);
	dash_rows_close(rows);

	/* These entries are not in the ring. */
	if (RelationIsPermanent(index->relation))
		dash_trust_rely_on_all();
	dash_publish_fill(&fill, &note);
	dash_index_invalidate_plans(index);
}

static void
require_receiving(DashIndex *index)
{
	if (dash_index_state(index) != DASH_POOL_RECEIVING)
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("could not finish the pool of index \"%s\": %s",
					   RelationGetRelationName(index->relation),
					   dash_reason_text(index->handle->problem)));
}

static void
add_to_pool(void *arg, const DashKey *key, uint64 value)
{
	DashIndex *index = arg;

	for (;;)
	{
		DashStatus status;

		require_receiving(index);
		status = dash_table_insert(index->handle->table, key, value);
		if (status == DASH_OK)
			return;
		dash_index_failed(index, status, "grow");
	}
}

/*
 * Redo cannot wait for a lock, so here the pool comes first and redo feeds it
 * while we scan.  We may add an entry just after redo has removed it, which is
 * why the result is only a superset.
 *
 * Once redo conflicts with a snapshot, it waits for that whole transaction.  So
 * each call scans only a slice; it returns whether the pool is finished.
 */
static bool
rebuild_on_standby(DashIndex *index)
{
	DashHandle *handle = index->handle;
	DashRows   *rows = dash_rows_open_as_owner(&index->keys);
	DashNote	note = handle->note;
	BlockNumber start;

	if (handle->state < DASH_POOL_RECEIVING)
	{
		note = begin_rebuild(index, rows->heap);
		dash_publish_blank(index, &note, DASH_POOL_RECEIVING);
		require_receiving(index);
	}
	if (handle->annex->end_block == 0)
		handle->annex->end_block = RelationGetNumberOfBlocks(rows->heap);

	start = (BlockNumber) handle->annex->next_block;
	dash_rows_walk(rows, &rows->surviving, start, start + SLICE_BLOCKS, add_to_pool, index);
	dash_rows_close(rows);

	require_receiving(index);
	handle->annex->next_block += SLICE_BLOCKS;
	if (handle->annex->next_block < handle->annex->end_block)
		return false;

	/* If promoted meanwhile, we may have skipped rows whose deletion is not durable. */
	if (!RecoveryInProgress())
		dash_trust_rely_on_all();
	dash_publish_state(index, &note, DASH_POOL_SUPERSET);
	dash_index_invalidate_plans(index);
	return true;
}

/* Take the pool lock, and learn what the last holder left. */
static DashPoolState
lock_pool(DashIndex *index)
{
	dash_lock(&index->handle->name, DASH_POOL_LOCK, ExclusiveLock);
	dash_handle_reload(index->handle);
	return dash_index_state(index);
}

static void
unlock_pool(DashIndex *index)
{
	dash_unlock(&index->handle->name, DASH_POOL_LOCK, ExclusiveLock);
}

static bool
is_usable(const DashHandle *handle)
{
	return handle->state == DASH_POOL_EMPTY ||
		   (handle->state >= DASH_POOL_SUPERSET && dash_handle_is_settled(handle));
}

void
dash_make_usable(DashIndex *index)
{
	DashPoolState state;

	dash_handle_refresh(index->handle);
	if (is_usable(index->handle))
		return;

	state = lock_pool(index);
	if (dash_state_lacks_entries(state))
		rebuild(index);
	else if (!is_usable(index->handle))
		dash_audit_ring(index);
	unlock_pool(index);
}

void
dash_make_writable(DashIndex *index)
{
	CHECK_FOR_INTERRUPTS();
	dash_make_usable(index);
	if (dash_handle_refresh(index->handle) != DASH_POOL_EMPTY)
		return;

	if (lock_pool(index) == DASH_POOL_EMPTY)
	{
		DashNote note;

		/* A crash may have left half of one. */
		dash_remove_pools(&index->handle->name);
		note = dash_draft_note(index);
		dash_publish_blank(index, &note, DASH_POOL_EXACT);
	}
	unlock_pool(index);
}

bool
dash_index_is_ready(DashIndex *index, Relation heap)
{
	DashPoolState state;

	if (!index->meta.replicated && RecoveryInProgress())
		return false;
	state = dash_handle_refresh(index->handle);
	if (!dash_state_lacks_entries(state) || RelationGetNumberOfBlocks(heap) == 0)
		return true;
	dash_index_miss_pool(index);
	return false;
}

bool
dash_mend(DashIndex *index, Relation heap)
{
	if (RecoveryInProgress())
	{
		bool finished;

		/* Redo asks again when the first entry comes. */
		if (!index->meta.replicated ||
			(RelationGetNumberOfBlocks(heap) == 0 && dash_index_state(index) == DASH_POOL_NONE))
			return true;
		finished = lock_pool(index) >= DASH_POOL_SUPERSET || rebuild_on_standby(index);
		unlock_pool(index);
		return finished;
	}

	dash_make_usable(index);
	if (dash_handle_refresh(index->handle) == DASH_POOL_SUPERSET)
	{
		if (lock_pool(index) == DASH_POOL_SUPERSET && is_usable(index->handle))
			dash_purge(index);
		unlock_pool(index);
	}
	return true;
}
