/*
 * startup.c
 *	  Which of the pools that are there when the server starts can be believed.
 *
 * Pools are not recovered from WAL.  One is kept only on proof that it has just what the
 * index's pages have.  Any other costs no more than a load.
 */
#include "postgres.h"

#include <unistd.h>

#include "access/xlog.h"
#include "access/xlog_internal.h"
#include "access/xlogrecovery.h"
#include "catalog/pg_control.h"
#include "common/controldata_utils.h"
#include "miscadmin.h"
#include "storage/ipc.h"
#include "utils/timestamp.h"

#include "poolmgr/directory.h"
#include "poolmgr/handle.h"
#include "poolmgr/memory.h"
#include "poolmgr/seal.h"
#include "poolmgr/startup.h"
#include "poolmgr/writeback.h"

static bool
read_control_file(ControlFileData *control)
{
	ControlFileData *copy;
	bool			 crc_ok;

	if (access(XLOG_CONTROL_FILE, R_OK) != 0)
		return false;
	copy = get_controlfile(DataDir, &crc_ok);
	*control = *copy;
	pfree(copy);
	return crc_ok;
}

/* The postmaster's exit code does not tell a clean shutdown from an immediate one. */
static void
at_exit(int code, Datum arg)
{
	ControlFileData control;

	dash_reveal_directory();
	if (read_control_file(&control) && control.state == DB_SHUTDOWNED &&
		dash_state->ring.unproven_at == InvalidXLogRecPtr)
		dash_seal_pools(control.checkPoint);
}

/* Redo then restarts behind the pools, or follows a history that they never saw. */
static bool
starts_archive_recovery(const ControlFileData *control)
{
	return control->state == DB_IN_ARCHIVE_RECOVERY ||
		   control->state == DB_SHUTDOWNED_IN_RECOVERY || access(BACKUP_LABEL_FILE, F_OK) == 0 ||
		   access(RECOVERY_SIGNAL_FILE, F_OK) == 0 || access(STANDBY_SIGNAL_FILE, F_OK) == 0;
}

static DashReason
reason_to_distrust(DashStateOrigin origin, const ControlFileData *control)
{
	bool stopped_cleanly = control->state == DB_SHUTDOWNED;

	switch (origin)
	{
		case DASH_STATE_NONE:
			break;
		case DASH_STATE_OTHER_VERSION:
			return DASH_REASON_OTHER_VERSION;
		case DASH_STATE_UNSAVED:
			return DASH_REASON_NOT_SAVED;
		case DASH_STATE_SAVED:
			/* Any run since, even one without this library, has moved the checkpoint. */
			if (stopped_cleanly && dash_state->saved_at == control->checkPoint)
				return DASH_REASON_NONE;
			break;
		case DASH_STATE_SURVIVED:
			if (!stopped_cleanly && control->checkPointCopy.ThisTimeLineID <= dash_state->timeline)
				return DASH_REASON_NONE;
			break;
	}
	return DASH_REASON_OTHER_HISTORY;
}

/* The state outlives a backend's crash, and so does the memory that its descriptors account for. */
static void
distrust_all(DashReason reason)
{
	dash_foreach_desc(desc)
	{
		dash_discard_locked(desc, DASH_REASON_NONE);
	}
	dash_ring_reset();
	dash_state->start_reason = reason;
	dash_state->started_at = GetCurrentTimestamp();
}

static void
resume_after_shutdown(void)
{
	dash_foreach_desc(desc)
	{
		desc->sync_state = DASH_SEAL_UNCHECKED;
		desc->written = false;
		desc->busy_rounds = 0;
	}
	dash_ring_reset();
	dash_state->start_reason = DASH_REASON_RESTARTED;
	dash_state->started_at = GetCurrentTimestamp();
}

static bool
any_awaits_writeback(void)
{
	dash_foreach_desc(desc)
	{
		if (dash_awaits_writeback(desc))
			return true;
	}
	return false;
}

/* Every process may have died at any instruction. */
static void
resume_after_crash(void)
{
	/* Linux reports a failed write only once, so check before the server's own sync uses it up. */
	bool device_failed = any_awaits_writeback() && !dash_sync_directory();

	dash_foreach_desc(desc)
	{
		if (desc->phase == DASH_POOL_PLANNED)
			continue;
		if (desc->phase != DASH_POOL_READY || desc->unlogged)
			dash_discard_locked(desc, desc->unlogged ? DASH_REASON_NONE : desc->reason);
		else if (desc->faulted)
			dash_discard_locked(desc, DASH_REASON_DAMAGED);
		else if (dash_awaits_writeback(desc) && (device_failed || dash_writeback_has_failed(desc)))
			dash_discard_locked(desc, DASH_REASON_WRITE_FAILED);
		else if (desc->sync_state == DASH_UNSEALED)
		{
			desc->epoch++;
			desc->crashed = true;
		}
	}
}

void
dash_startup(void)
{
	ControlFileData control;
	bool			first = dash_state == NULL;
	DashStateOrigin origin = DASH_STATE_SURVIVED;
	DashReason		distrust = DASH_REASON_NONE;

	if (!read_control_file(&control))
		ereport(FATAL, errcode(ERRCODE_DATA_CORRUPTED),
				errmsg("could not read file \"%s\"", XLOG_CONTROL_FILE));
	if (first)
	{
		origin = dash_claim_directory(control.system_identifier);
		distrust = reason_to_distrust(origin, &control);
		if (distrust != DASH_REASON_NONE)
			dash_state_forget_pools();
		dash_arena_open();
		on_proc_exit(at_exit, 0);
	}

	if (starts_archive_recovery(&control))
		distrust = DASH_REASON_RECOVERY;
	else if (distrust == DASH_REASON_NONE && origin == DASH_STATE_SURVIVED &&
			 !dash_ring_await_proof(control.checkPoint, control.checkPointCopy.redo))
		distrust = DASH_REASON_WAL_LOST;

	if (distrust != DASH_REASON_NONE)
		distrust_all(distrust);
	else if (origin == DASH_STATE_SAVED)
		resume_after_shutdown();
	else
		resume_after_crash();

	dash_state->timeline = Max(control.checkPointCopy.ThisTimeLineID, control.minRecoveryPointTLI);
	dash_renew_token();
	if (first)
		dash_discard_strays();
	if (control.state != DB_SHUTDOWNED && control.state != DB_SHUTDOWNED_IN_RECOVERY &&
		dash_has_launcher)
		dash_hide_directory();
}

static DashStatus
delete_entry(DashMapping *pool, const void *entry)
{
	return dash_table_delete(pool->table, entry, 1);
}

/* The handle of the index with that id, if it has a pool. */
static DashHandle *
find_handle(uint64 index_id)
{
	dash_foreach_desc(desc)
	{
		if (desc->index_id == index_id && desc->phase == DASH_POOL_READY)
			return dash_handle_get(&desc->tag);
	}
	return NULL;
}

/*
 * An entry whose append was lost belongs to a row that never committed.  Nothing has been
 * logged since the crash, so if this is cut short, the next recovery ends at the same point.
 */
static void
remove_lost_entries(XLogRecPtr end)
{
	DashHandle *handle = NULL;

	for (int i = 0; i < DASH_RING_SLOTS; i++)
	{
		DashRingSlot *slot = &dash_state->ring.slots[i];
		XLogRecPtr	  lsn = pg_atomic_read_u64(&slot->lsn);

		if (lsn <= end)
			continue;
		if (handle == NULL || handle->index_id != slot->index_id)
			handle = find_handle(slot->index_id);
		if (lsn != DASH_SLOT_BUSY && handle != NULL &&
			!dash_handle_change(handle, delete_entry, &slot->entry))
			dash_handle_discard(handle, DASH_REASON_WAL_LOST);
		pg_atomic_write_u64(&slot->lsn, InvalidXLogRecPtr);
		dash_state_persist(slot, sizeof(*slot));
	}
}

void
dash_startup_after_redo(void)
{
	XLogRecPtr end = GetXLogReplayRecPtr(NULL);

	if (dash_ring_prove(end))
		remove_lost_entries(end);
}

void
dash_startup_after_promotion(void)
{
	dash_state->timeline = GetWALInsertionTimeLine();
	dash_state_persist(&dash_state->timeline, sizeof(dash_state->timeline));
}
