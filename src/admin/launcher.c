/*
 * launcher.c
 *	  The background process that looks after the pools, and starts a worker where one is needed.
 */
#include "postgres.h"

#include "access/xlog.h"
#include "miscadmin.h"
#include "postmaster/bgworker_internals.h"
#include "postmaster/interrupt.h"
#include "storage/ipc.h"
#include "utils/guc.h"
#include "utils/memutils.h"
#include "utils/timestamp.h"
#include "utils/wait_event.h"

#include "admin/dispatch.h"
#include "admin/launcher.h"
#include "compat.h"
#include "index/pools.h"
#include "poolmgr/balance.h"
#include "poolmgr/directory.h"
#include "poolmgr/remove.h"
#include "poolmgr/startup.h"
#include "poolmgr/state.h"
#include "poolmgr/writeback.h"

#define ROUND_MS 500

/* How soon DDL on a database gets its way, or a machine that is short of memory. */
#define SHORT_NAP_MS 50

/* Thousands of pools may need the same chore, and there are other things to do. */
#define CHORE_MS 100

PGDLLEXPORT void dash_launcher_main(Datum arg);

void
dash_launcher_install(void)
{
	BackgroundWorker launcher = dash_describe_process("dash launcher", "dash_launcher_main");
	char			 registered[sizeof(BackgroundWorkerList)];

	/* pg_upgrade swaps files under indexes, and drops databases that a worker could be in. */
	if (IsBinaryUpgrade || !IsPostmasterEnvironment)
		return;
	launcher.bgw_restart_time = 1;

	/* Only the head of the postmaster's list shows whether that has succeeded. */
	memcpy(registered, &BackgroundWorkerList, sizeof(registered));
	RegisterBackgroundWorker(&launcher);
	dash_has_launcher = memcmp(registered, &BackgroundWorkerList, sizeof(registered)) != 0;
	if (!dash_has_launcher)
		ereport(
			LOG, errcode(ERRCODE_CONFIGURATION_LIMIT_EXCEEDED),
			errmsg("dash has no slot for its launcher"),
			errdetail(
				"Pools are then loaded, and those of dropped indexes removed, only by sessions that use dash."),
			errhint("Raise max_worker_processes."));
}

/* Each takes a pass over the whole pool, for which neither a statement nor redo should wait. */
static void
recover_or_shrink_pools(bool standby)
{
	TimestampTz began = GetCurrentTimestamp();

	dash_foreach_desc(desc)
	{
		DashIndexTag tag;

		if (desc->phase != DASH_POOL_READY ||
			!(desc->crashed || (standby && dash_shrink_is_due(desc))) || ShutdownRequestPending ||
			TimestampDifferenceExceeds(began, GetCurrentTimestamp(), CHORE_MS))
			continue;
		tag = dash_copy_desc(desc).tag;
		if (!(standby ? dash_pools_shrink : dash_pools_recover)(dash_handle_get(&tag)))
			dash_discard_all(&tag, DASH_REASON_DAMAGED);
	}
	dash_handles_tidy();
}

void
dash_launcher_main(Datum arg)
{
	TimestampTz round_began_at = 0;
	bool		was_standby = false;

	pqsignal(SIGHUP, SignalHandlerForConfigReload);
	pqsignal(SIGTERM, SignalHandlerForShutdownRequest);
	BackgroundWorkerUnblockSignals();
	BackgroundWorkerInitializeConnection(NULL, NULL, 0);
	SetConfigOption("default_transaction_isolation", "read committed", PGC_SUSET, PGC_S_OVERRIDE);
	before_shmem_exit(dash_end_workers, 0);
	MemoryContextSwitchTo(TopMemoryContext);
	dash_shared->launcher = MyLatch;

	/* Redo has done this, unless the crash left nothing to replay. */
	dash_reveal_directory();

	while (!ShutdownRequestPending)
	{
		TimestampTz now = GetCurrentTimestamp();
		bool		standby = RecoveryInProgress();
		bool		wake_soon;

		if (round_began_at == 0 || standby != was_standby)
		{
			if (!standby)
				dash_startup_after_promotion();
			dash_plan_surveys();
			was_standby = standby;
		}
		wake_soon = dash_direct_workers();
		if (now < round_began_at || TimestampDifferenceExceeds(round_began_at, now, ROUND_MS))
		{
			round_began_at = now;
			dash_watch_writeback(true);
			dash_discard_dropped();
			dash_review_pools();
			recover_or_shrink_pools(standby);
		}
		wake_soon |= dash_relieve_memory();
		wake_soon |= !dash_remove_discarded(CHORE_MS, true);

		WaitLatch(MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH,
				  wake_soon ? SHORT_NAP_MS : ROUND_MS, dash_wait_event("DashLauncherMain"));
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
