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

#include "poolmgr/directory.h"
#include "poolmgr/handle.h"
#include "poolmgr/memory.h"
#include "poolmgr/save.h"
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

	if (read_control_file(&control) && control.state == DB_SHUTDOWNED &&
		dash_state->unproven_at == InvalidXLogRecPtr)
		dash_save_pools(control.checkPoint);
	dash_home_empty_memory();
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
object_to_earlier_run(DashStateOrigin origin, const ControlFileData *control)
{
	bool stopped_cleanly = control->state == DB_SHUTDOWNED;

	switch (origin)
	{
		case DASH_STATE_NONE:
			break;
		case DASH_STATE_OTHER_VERSION:
			return DASH_REASON_OTHER_VERSION;
		case DASH_STATE_UNSEALED:
			return DASH_REASON_NOT_SAVED;
		case DASH_STATE_SEALED:
			/* Any run since, even one without this library, has moved the checkpoint. */
			if (stopped_cleanly && dash_state->sealed_at == control->checkPoint)
				return DASH_REASON_NONE;
			break;
		case DASH_STATE_SURVIVED:
			if (!stopped_cleanly && control->checkPointCopy.ThisTimeLineID <= dash_state->timeline)
				return DASH_REASON_NONE;
			break;
	}
	return DASH_REASON_OTHER_HISTORY;
}

static void
forget_all(DashReason reason)
{
	dash_state->nnotes = 0;
	dash_state->unproven_at = InvalidXLogRecPtr;
	dash_state->start_reason = reason;
	dash_state_persist(dash_state, offsetof(DashState, notes));
	dash_ring_reset();
	dash_home_empty_memory();
}

static void
resume_after_shutdown(void)
{
	dash_state->start_reason = DASH_REASON_MISSING;
	dash_ring_reset();
	dash_foreach_note(note)
	{
		note->wear = DASH_FOUND;
	}
}

static bool
any_awaits_writeback(void)
{
	dash_foreach_note(note)
	{
		if (dash_awaits_writeback(note))
			return true;
	}
	return false;
}

/*
 * Every process may have died at any instruction.  A file that a transaction was making
 * stays behind with no index, so the sweeper would never take its pool.
 */
static void
resume_after_crash(const ControlFileData *control)
{
	/* Ask before the server syncs its data directory, and is told in our place. */
	bool device_failed = any_awaits_writeback() && !dash_home_sync();

	dash_foreach_note(note)
	{
		if (note->state == DASH_NOTE_REMOVING)
			dash_note_set_state(note, DASH_NOTE_RETIRED);
		else if (note->state != DASH_NOTE_READY || note->unlogged || note->creator != 0)
			dash_note_retire_locked(note, DASH_REASON_NONE);
		else if (note->faulted)
			dash_note_retire_locked(note, DASH_REASON_DAMAGED);
		else if (dash_awaits_writeback(note) && (device_failed || dash_writeback_has_failed(note)))
			dash_note_retire_locked(note, DASH_REASON_WRITE_FAILED);
		else if (note->wear < DASH_SEALED)
		{
			note->epoch++;
			note->crashed = true;
		}
	}

	/* Only redo can show that this WAL exists, and we are not called back if there is none. */
	if (dash_relied() > control->checkPoint)
		dash_state->unproven_at = control->checkPoint;
}

void
dash_startup(void)
{
	ControlFileData control;
	bool			first = dash_state == NULL;
	DashStateOrigin origin = DASH_STATE_SURVIVED;
	DashReason		objection = DASH_REASON_NONE;

	if (!read_control_file(&control))
		ereport(FATAL, errcode(ERRCODE_DATA_CORRUPTED),
				errmsg("could not read file \"%s\"", XLOG_CONTROL_FILE));
	if (first)
	{
		origin = dash_home_claim(control.system_identifier);
		objection = object_to_earlier_run(origin, &control);
		dash_server_memory(); /* for the children to inherit */
		on_proc_exit(at_exit, 0);
	}

	if (starts_archive_recovery(&control))
		objection = DASH_REASON_RECOVERY;
	else if (objection == DASH_REASON_NONE && dash_state->unproven_at != InvalidXLogRecPtr &&
			 dash_state->unproven_at != control.checkPoint)
		objection = DASH_REASON_WAL_LOST;

	if (objection != DASH_REASON_NONE)
		forget_all(objection);
	else if (origin == DASH_STATE_SEALED)
		resume_after_shutdown();
	else
		resume_after_crash(&control);

	dash_state->timeline = Max(control.checkPointCopy.ThisTimeLineID, control.minRecoveryPointTLI);
	dash_home_renew_token();
	dash_home_remove_strays();
}

static DashStatus
delete_entry(DashMapping *pool, const void *entry)
{
	return dash_table_delete(pool->table, entry, 1);
}

/* The handle of the index with that key, if it has a pool. */
static DashHandle *
find_handle(uint64 key)
{
	dash_foreach_note(note)
	{
		if (note->index_id == key && note->state == DASH_NOTE_READY)
			return dash_handle_get(&note->tag);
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

/* If the pools stay unproven, the first process to want one discards them all. */
void
dash_startup_after_redo(void)
{
	XLogRecPtr end = GetXLogReplayRecPtr(NULL);

	if (dash_relied() == InvalidXLogRecPtr || end < dash_relied())
		return;
	dash_state->unproven_at = InvalidXLogRecPtr;
	dash_state_persist(&dash_state->unproven_at, sizeof(dash_state->unproven_at));
	remove_lost_entries(end);
}

void
dash_trust_after_promotion(void)
{
	dash_state->timeline = GetWALInsertionTimeLine();
	dash_state_persist(&dash_state->timeline, sizeof(dash_state->timeline));
}
