/*
 * launcher.c
 *	  The background process that decides which databases need a worker.
 *
 * It runs one sweeping and one mending worker at a time, so that a long rebuild
 * does not keep space from being given back.
 */
#include "postgres.h"

#include "access/heapam.h"
#include "access/xact.h"
#include "access/xlog.h"
#include "catalog/pg_database.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "postmaster/bgworker.h"
#include "postmaster/interrupt.h"
#include "storage/ipc.h"
#include "storage/procarray.h"
#include "utils/guc.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "admin/launcher.h"
#include "compat.h"
#include "home/shared.h"
#include "home/sweep.h"
#include "home/trust.h"

#define NAP_MS			   500
#define SURVEY_INTERVAL_MS 2000
#define FIRST_RETRY_MS	   500

static const int longest_retry_ms[DASH_JOB_COUNT] = {
	[DASH_JOB_SWEEP] = 4000, [DASH_JOB_MEND] = 16000};

typedef struct Task
{
	Oid			database;
	bool		wanted; /* since its last worker started */
	bool		failed;
	int			retry_ms;
	TimestampTz not_before;
} Task;

typedef struct Queue
{
	List				   *tasks;
	Task				   *running;
	BackgroundWorkerHandle *worker;
} Queue;

/* All of this lives in TopMemoryContext. */
static Queue queues[DASH_JOB_COUNT];
static List *waiting_requests;
static List *known_databases;

PGDLLEXPORT void dash_launcher_main(Datum arg);

static BackgroundWorker
describe_process(const char *name, const char *function)
{
	BackgroundWorker process = {
		.bgw_flags = BGWORKER_SHMEM_ACCESS | BGWORKER_BACKEND_DATABASE_CONNECTION,
		.bgw_start_time = BgWorkerStart_ConsistentState,
		.bgw_restart_time = BGW_NEVER_RESTART,
		.bgw_library_name = "dash",
	};

	strlcpy(process.bgw_name, name, sizeof(process.bgw_name));
	strlcpy(process.bgw_type, name, sizeof(process.bgw_type));
	strlcpy(process.bgw_function_name, function, sizeof(process.bgw_function_name));
	return process;
}

void
dash_launcher_install(void)
{
	BackgroundWorker launcher = describe_process("dash launcher", "dash_launcher_main");

	/* pg_upgrade swaps files under indexes, and drops databases that a worker could be in. */
	if (IsBinaryUpgrade)
		return;
	launcher.bgw_restart_time = 1;
	RegisterBackgroundWorker(&launcher);
}

/* See that the job gets a worker in that database. */
static void
want(DashJob job, Oid database)
{
	MemoryContext caller = MemoryContextSwitchTo(TopMemoryContext);
	Task		 *task = NULL;
	ListCell	 *cell;

	foreach(cell, queues[job].tasks)
	{
		if (((Task *) lfirst(cell))->database == database)
			task = lfirst(cell);
	}
	if (task == NULL)
	{
		task = palloc0(sizeof(Task));
		task->database = database;
		queues[job].tasks = lappend(queues[job].tasks, task);
	}
	task->wanted = true;
	if (job == DASH_JOB_MEND && !task->failed)
		task->not_before = 0;
	MemoryContextSwitchTo(caller);
}

static void
forget(Queue *queue, Task *task)
{
	queue->tasks = list_delete_ptr(queue->tasks, task);
	pfree(task);
}

/* The OIDs of all databases.  New ones may be copies, and are queued for mending. */
static List *
list_databases(bool mend_all)
{
	Relation	  catalog = table_open(DatabaseRelationId, AccessShareLock);
	Snapshot	  snapshot = RegisterSnapshot(GetLatestSnapshot());
	TableScanDesc scan = table_beginscan(catalog, snapshot, 0, NULL);
	List		 *databases = NIL;
	HeapTuple	  tuple;
	MemoryContext caller;

	while ((tuple = heap_getnext(scan, ForwardScanDirection)) != NULL)
	{
		Form_pg_database form = (Form_pg_database) GETSTRUCT(tuple);

		/* One that is half dropped never comes back. */
		if (database_is_invalid_form(form))
			continue;
		databases = lappend_oid(databases, form->oid);
		if (form->datallowconn && (mend_all || !list_member_oid(known_databases, form->oid)))
			want(DASH_JOB_MEND, form->oid);
	}
	table_endscan(scan);
	UnregisterSnapshot(snapshot);
	table_close(catalog, AccessShareLock);

	list_free(known_databases);
	caller = MemoryContextSwitchTo(TopMemoryContext);
	known_databases = list_copy(databases);
	MemoryContextSwitchTo(caller);
	return databases;
}

/* Returns whether every database is to be mended. */
static bool
take_requests(void)
{
	MemoryContext caller = MemoryContextSwitchTo(TopMemoryContext);
	DashRequest	  requests[DASH_MAX_REQUESTS];
	int			  count;
	bool		  all;
	ListCell	 *cell;

	SpinLockAcquire(&dash_shared->mutex);
	dash_shared->launcher = MyLatch;
	count = dash_shared->nrequests;
	all = dash_shared->requests_overflowed;
	memcpy(requests, dash_shared->requests, count * sizeof(DashRequest));
	dash_shared->nrequests = 0;
	dash_shared->requests_overflowed = false;
	SpinLockRelease(&dash_shared->mutex);

	for (int i = 0; i < count; i++)
		waiting_requests = lappend(waiting_requests, memcpy(palloc(sizeof(DashRequest)),
															&requests[i], sizeof(DashRequest)));
	MemoryContextSwitchTo(caller);

	foreach(cell, waiting_requests)
	{
		DashRequest *request = lfirst(cell);

		if (TransactionIdIsValid(request->after) && TransactionIdIsInProgress(request->after))
			continue;
		if (OidIsValid(request->database))
			want(DASH_JOB_MEND, request->database);
		else
			all = true;
		waiting_requests = foreach_delete_current(waiting_requests, cell);
		pfree(request);
	}
	return all;
}

/*
 * Look for garbage among the index directories.  They were listed before the
 * databases, so one whose database is not listed belongs to a dropped one.
 */
static void
survey(List *names, List *databases)
{
	ListCell *cell;

	foreach(cell, names)
	{
		const DashName *name = lfirst(cell);

		CHECK_FOR_INTERRUPTS();
		if (!list_member_oid(databases, (Oid) name->database))
			dash_discard(name);
		else if (dash_needs_sweep(name))
			want(DASH_JOB_SWEEP, (Oid) name->database);
	}
}

/* Returns whether the job is free for another worker. */
static bool
reap(DashJob job)
{
	Queue	   *queue = &queues[job];
	Task	   *task = queue->running;
	DashOutcome outcome;
	pid_t		pid;

	if (task == NULL)
		return true;
	if (GetBackgroundWorkerPid(queue->worker, &pid) != BGWH_STOPPED)
		return false;
	pfree(queue->worker);
	queue->running = NULL;

	outcome = dash_shared->outcomes[job];
	task->failed = outcome == DASH_OUTCOME_FAILED;
	if (outcome != DASH_OUTCOME_DONE)
	{
		task->retry_ms = Min(Max(task->retry_ms * 2, FIRST_RETRY_MS), longest_retry_ms[job]);

		/* Back off, unless a mending was only postponed and has been asked for again. */
		if (task->failed || !task->wanted || job == DASH_JOB_SWEEP)
			task->not_before = TimestampTzPlusMilliseconds(GetCurrentTimestamp(), task->retry_ms);
		task->wanted = true;
	}
	if (!task->wanted)
		forget(queue, task);
	return true;
}

static void
start_next(DashJob job, List *databases)
{
	Queue			*queue = &queues[job];
	BackgroundWorker worker = describe_process("dash worker", "dash_worker_main");
	MemoryContext	 caller;
	Task			*task = NULL;
	ListCell		*cell;

	foreach(cell, list_copy(queue->tasks))
	{
		Task *candidate = lfirst(cell);

		if (!list_member_oid(databases, candidate->database))
			forget(queue, candidate);
		else if (task == NULL && candidate->not_before <= GetCurrentTimestamp())
			task = candidate;
	}
	if (task == NULL)
		return;

	worker.bgw_main_arg = ObjectIdGetDatum(task->database);
	worker.bgw_extra[0] = (char) job;
	worker.bgw_notify_pid = MyProcPid;
	dash_shared->outcomes[job] = DASH_OUTCOME_FAILED;

	/* With no free slot, the task waits.  Otherwise it goes to the back of the queue. */
	caller = MemoryContextSwitchTo(TopMemoryContext);
	if (RegisterDynamicBackgroundWorker(&worker, &queue->worker))
	{
		task->wanted = false;
		queue->running = task;
		queue->tasks = lappend(list_delete_ptr(queue->tasks, task), task);
	}
	MemoryContextSwitchTo(caller);
}

static void
do_round(bool mend_all)
{
	static TimestampTz surveyed;
	List			  *names = NIL;
	List			  *databases;

	StartTransactionCommand();
	PushActiveSnapshot(GetTransactionSnapshot());
	mend_all |= take_requests();
	PopActiveSnapshot();

	if (TimestampDifferenceExceeds(surveyed, GetCurrentTimestamp(), SURVEY_INTERVAL_MS) ||
		surveyed > GetCurrentTimestamp())
	{
		names = dash_list_names();
		surveyed = GetCurrentTimestamp();
	}
	databases = list_databases(mend_all);
	survey(names, databases);

	for (DashJob job = 0; job < DASH_JOB_COUNT; job++)
	{
		if (reap(job))
			start_next(job, databases);
	}
	CommitTransactionCommand();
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

	while (!ShutdownRequestPending)
	{
		bool standby = RecoveryInProgress();
		bool new_role = first || standby != was_standby;

		if (new_role && !standby)
			dash_trust_after_promotion();
		do_round(new_role);
		first = false;
		was_standby = standby;

		WaitLatch(MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH, NAP_MS,
				  PG_WAIT_EXTENSION);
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
