/*
 * trust.c
 *	  Whether the pools that an earlier run of the server left can be used.
 *
 * Pools are not recovered from WAL.  They are kept only on proof that they hold
 * every change that the heap does; otherwise a new generation begins, and each
 * is rebuilt when its note turns out to name the old one.
 */
#include "postgres.h"

#include <unistd.h>

#include "access/xlog.h"
#include "access/xlog_internal.h"
#include "access/xloginsert.h"
#include "access/xlogrecovery.h"
#include "catalog/pg_control.h"
#include "common/controldata_utils.h"
#include "miscadmin.h"
#include "storage/ipc.h"

#include "home/files.h"
#include "home/trust.h"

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

static bool
starts_archive_recovery(const ControlFileData *control)
{
	return control->state == DB_IN_ARCHIVE_RECOVERY ||
		   control->state == DB_SHUTDOWNED_IN_RECOVERY || access(BACKUP_LABEL_FILE, F_OK) == 0 ||
		   access(RECOVERY_SIGNAL_FILE, F_OK) == 0 || access(STANDBY_SIGNAL_FILE, F_OK) == 0;
}

/* Is every store that was made to a pool still there, though nobody synced it? */
static bool
memory_survived(const DashMedium *then, const DashMedium *now)
{
	if (memcmp(then->boot_id, now->boot_id, sizeof(now->boot_id)) == 0 &&
		then->mount_id == now->mount_id)
		return true;
	return then->persistent && now->persistent && then->unsafe_shutdowns == now->unsafe_shutdowns;
}

static DashReason
find_objection(const ControlFileData *control, bool token_matches, const DashMedium *medium)
{
	const DashHomeState *state = dash_home_state;

	if (starts_archive_recovery(control))
		return DASH_REASON_RECOVERY;
	if (!token_matches || state->generation.number == 0 ||
		control->checkPointCopy.ThisTimeLineID > state->timeline)
		return DASH_REASON_OTHER_HISTORY;

	/* Any run since the seal, even one without this library, moves the checkpoint. */
	if (state->sealed_at != InvalidXLogRecPtr)
		return state->sealed_at == control->checkPoint && control->state == DB_SHUTDOWNED
				   ? DASH_REASON_NONE
				   : DASH_REASON_OTHER_HISTORY;

	if (!memory_survived(&state->medium, medium))
		return DASH_REASON_POWER_LOSS;
	return control->state == DB_SHUTDOWNED ? DASH_REASON_OTHER_HISTORY : DASH_REASON_NONE;
}

static void
begin_generation(DashReason reason)
{
	dash_home_state->generation.reason = reason;
	dash_home_state->generation.number = dash_random();
}

/* The WAL may be shorter than the last generation believed. */
static void
start_afresh(DashReason reason)
{
	begin_generation(reason);
	pg_atomic_write_u64(&dash_home_state->relied, InvalidXLogRecPtr);
}

static void
resume_generation(void)
{
	pg_atomic_write_u64(&dash_home_state->relied, dash_home_state->suspended_relied);
	dash_home_state->generation = dash_home_state->suspended;
}

/*
 * Runs as the postmaster exits, when no other process is left.  Its exit code
 * does not tell a clean shutdown from an immediate one; pg_control does.
 */
static void
seal(int code, Datum arg)
{
	ControlFileData control;

	if (!read_control_file(&control) || control.state != DB_SHUTDOWNED)
		return;
	if (!dash_sync_tree(dash_home))
	{
		ereport(LOG, errcode_for_file_access(),
				errmsg("could not sync dash pools in \"%s\": %m", dash_home),
				errdetail("They will be rebuilt after the next start."));
		return;
	}
	dash_home_state->sealed_at = control.checkPoint;
	dash_home_sync_state();
}

void
dash_trust_decide(void)
{
	ControlFileData control;
	DashHomeState  *state;
	DashMedium		medium;
	DashReason		objection;
	bool			token_matches;

	if (!read_control_file(&control))
		ereport(FATAL, errcode(ERRCODE_DATA_CORRUPTED),
				errmsg("could not read file \"%s\"", XLOG_CONTROL_FILE));

	token_matches = dash_home_claim(control.system_identifier);
	state = dash_home_state;
	medium = dash_home_medium();
	objection = find_objection(&control, token_matches, &medium);

	/* If the last crash came during redo, the question it left open is asked again. */
	if (state->suspended.number != 0 && state->suspended_at == control.checkPoint)
		resume_generation();
	state->suspended.number = 0;

	if (objection != DASH_REASON_NONE)
		start_afresh(objection);
	else if (dash_trust_relied() > control.checkPoint)
	{
		/*
		 * Only redo can show that this WAL exists, and we are not called back
		 * if there is none to do.  So assume the worst until then.
		 */
		state->suspended_at = control.checkPoint;
		state->suspended_relied = dash_trust_relied();
		pg_compiler_barrier();
		state->suspended = state->generation;
		start_afresh(DASH_REASON_WAL_LOST);
	}

	if (objection != DASH_REASON_NONE || state->sealed_at == InvalidXLogRecPtr)
		state->epoch++;
	state->sealed_at = InvalidXLogRecPtr;
	state->medium = medium;
	state->timeline = Max(control.checkPointCopy.ThisTimeLineID, control.minRecoveryPointTLI);
	dash_home_sync_state();

	on_shmem_exit(seal, 0);
}

void
dash_trust_after_redo(void)
{
	DashHomeState *state = dash_home_state;

	if (state->suspended.number == 0)
		return;
	if (GetXLogReplayRecPtr(NULL) >= state->suspended_relied)
		resume_generation();
	state->suspended.number = 0;
	dash_home_persist_state();
}

void
dash_trust_after_promotion(void)
{
	dash_home_state->timeline = GetWALInsertionTimeLine();
	dash_home_persist_state();
}

void
dash_trust_revoke(DashReason reason)
{
	begin_generation(reason);
	dash_home_persist_state();
}

void
dash_trust_rely_on(XLogRecPtr record_end)
{
	XLogRecPtr relied = dash_trust_relied();

	if (record_end <= relied)
		return;
	XLogFlush(record_end);
	while (relied < record_end &&
		   !pg_atomic_compare_exchange_u64(&dash_home_state->relied, &relied, record_end))
		;
	dash_home_persist_state();
}

void
dash_trust_rely_on_all(void)
{
	dash_trust_rely_on(dash_trust_log_marker());
}

/*
 * The insert position will not do, as it can lie past the end of the last
 * record.  A no-op of core's can be replayed without this library.
 */
XLogRecPtr
dash_trust_log_marker(void)
{
	char nothing = 0;

	XLogBeginInsert();
	XLogRegisterData(&nothing, sizeof(nothing));
	return XLogInsert(RM_XLOG_ID, XLOG_NOOP);
}
