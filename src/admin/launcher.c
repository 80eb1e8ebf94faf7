/*
 * launcher.c
 *	  The background process that looks after the pools, and starts a worker where one is needed.
 */
#include "postgres.h"

#include "access/xlog.h"
#include "miscadmin.h"
#include "postmaster/interrupt.h"
#include "storage/ipc.h"
#include "storage/procsignal.h"
#include "utils/guc.h"
#include "utils/timestamp.h"
#include "utils/wait_event.h"

#include "admin/dispatch.h"
#include "admin/launcher.h"
#include "compat.h"
#include "poolmgr/balance.h"
#include "poolmgr/shared.h"
#include "poolmgr/startup.h"
#include "poolmgr/state.h"
#include "poolmgr/writeback.h"

/* How soon DDL on a database gets its way. */
#define WORKER_POLL_MS 50

static TimestampTz round_began_at;

PGDLLEXPORT void dash_launcher_main(Datum arg);

void
dash_launcher_install(void)
{
	BackgroundWorker launcher = dash_describe_process("dash launcher", "dash_launcher_main");

	/* pg_upgrade swaps files under indexes, and drops databases that a worker could be in. */
	if (IsBinaryUpgrade)
		return;
	launcher.bgw_restart_time = 1;
	RegisterBackgroundWorker(&launcher);
}

/* What cannot wait while a large pool is copied. */
static bool
go_on(void)
{
	static TimestampTz polled_at;

	polled_at = Max(polled_at, round_began_at);
	if (TimestampDifferenceExceeds(polled_at, GetCurrentTimestamp(), DASH_ROUND_MS))
	{
		polled_at = GetCurrentTimestamp();
		dash_watch_workers();
		dash_watch_writeback();
		if (ProcSignalBarrierPending)
			ProcessProcSignalBarrier();
	}
	return !ShutdownRequestPending;
}

static void
look_after_pools(void)
{
	if (round_began_at <= GetCurrentTimestamp() &&
		!TimestampDifferenceExceeds(round_began_at, GetCurrentTimestamp(), DASH_ROUND_MS))
		return;
	round_began_at = GetCurrentTimestamp();
	dash_tend_pools(go_on);
}

void
dash_launcher_main(Datum arg)
{
	bool first = true;
	bool was_standby = false;

	pqsignal(SIGHUP, SignalHandlerForConfigReload);
	pqsignal(SIGTERM, SignalHandlerForShutdownRequest);
	BackgroundWorkerUnblockSignals();
	BackgroundWorkerInitializeConnection(NULL, NULL, 0);
	SetConfigOption("default_transaction_isolation", "read committed", PGC_SUSET, PGC_S_OVERRIDE);
	before_shmem_exit(dash_end_workers, 0);

	while (!ShutdownRequestPending)
	{
		bool standby = RecoveryInProgress();
		bool new_role = first || standby != was_standby;

		if (new_role && !standby)
			dash_trust_after_promotion();
		look_after_pools();
		dash_direct_workers(new_role);

		/* Every pool that the start cost is back.  From now on, an index without one is new. */
		if (!dash_workers_are_needed() && !standby)
			dash_state->start_reason = DASH_REASON_MISSING;
		first = false;
		was_standby = standby;

		WaitLatch(MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH,
				  dash_workers_are_running() ? WORKER_POLL_MS : DASH_ROUND_MS,
				  dash_wait_event("DashLauncherMain"));
		ResetLatch(MyLatch);
		CHECK_FOR_INTERRUPTS();
		if (ConfigReloadPending)
		{
			ConfigReloadPending = false;
			ProcessConfigFile(PGC_SIGHUP);
		}
	}

	/* With 0 we would not be started again after pg_terminate_backend(). */
	proc_exit(1);
}
