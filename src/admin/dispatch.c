/*
 * dispatch.c
 *	  The launcher's workers: which database gets them next, and when they must end.
 */
#include "postgres.h"

#include "access/heapam.h"
#include "access/xact.h"
#include "catalog/pg_database.h"
#include "miscadmin.h"
#include "storage/lock.h"
#include "storage/procarray.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"
#include "utils/timestamp.h"

#include "admin/dispatch.h"
#include "compat.h"
#include "poolmgr/shared.h"
#include "poolmgr/state.h"

#define FIRST_RETRY_MS	  500
#define LONGEST_RETRY_MS  8000
#define FAILED_WORK_RATIO 10

/* A load of this much lasts long enough for more workers to be of use. */
#define LARGE_POOL_BYTES (UINT64CONST(32) << 20)

/* A database that needs a worker. */
typedef struct Task
{
	Oid			database;
	bool		wanted; /* since its last worker started */
	bool		failed;
	int			retry_ms;
	TimestampTz started_at;
	TimestampTz not_before;
} Task;

/* All of this lives in TopMemoryContext. */
static List *tasks;
static Task *running;
static List *workers; /* its first, whose outcome counts, and any that help */
static List *waiting_requests;
static List *known_databases;

BackgroundWorker
dash_describe_process(const char *name, const char *function)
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

/* See that the database gets a worker. */
static void
want(Oid database)
{
	MemoryContext caller = MemoryContextSwitchTo(TopMemoryContext);
	Task		 *task = NULL;
	ListCell	 *cell;

	foreach(cell, tasks)
	{
		if (((Task *) lfirst(cell))->database == database)
			task = lfirst(cell);
	}
	if (task == NULL)
	{
		task = palloc0(sizeof(Task));
		task->database = database;
		tasks = lappend(tasks, task);
	}
	task->wanted = true;
	if (!task->failed)
		task->not_before = 0;
	MemoryContextSwitchTo(caller);
}

static void
forget(Task *task)
{
	tasks = list_delete_ptr(tasks, task);
	pfree(task);
}

/* The OIDs of all databases.  New ones may be copies, and get a worker. */
static List *
list_databases(bool want_all)
{
	Relation	  catalog = table_open(DatabaseRelationId, AccessShareLock);
	TableScanDesc scan = table_beginscan_catalog(catalog, 0, NULL);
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
		if (form->datallowconn && (want_all || !list_member_oid(known_databases, form->oid)))
			want(form->oid);
	}
	table_endscan(scan);
	table_close(catalog, AccessShareLock);

	list_free(known_databases);
	caller = MemoryContextSwitchTo(TopMemoryContext);
	known_databases = list_copy(databases);
	MemoryContextSwitchTo(caller);
	return databases;
}

/* Returns whether every database needs a worker. */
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
		want(request->database);
		waiting_requests = foreach_delete_current(waiting_requests, cell);
		pfree(request);
	}
	return all;
}

/*
 * DROP DATABASE takes this lock and then wants every session gone; with FORCE, it wants the
 * right to end them.  So we hold it for as long as a worker lives, and end that ourselves.
 */
static LOCKTAG
database_tag(const Task *task)
{
	LOCKTAG tag;

	SET_LOCKTAG_OBJECT(tag, InvalidOid, DatabaseRelationId, task->database, 0);
	return tag;
}

static void
end_task(DashOutcome outcome)
{
	Task	   *task = running;
	TimestampTz now = GetCurrentTimestamp();

	running = NULL;
	task->failed = outcome == DASH_OUTCOME_FAILED;
	if (outcome != DASH_OUTCOME_DONE)
	{
		task->retry_ms = Min(Max(task->retry_ms * 2, FIRST_RETRY_MS), LONGEST_RETRY_MS);

		/* Back off, unless the work was only postponed and has been asked for again. */
		if (task->failed || !task->wanted)
			task->not_before = TimestampTzPlusMilliseconds(now, task->retry_ms);

		/* A conversion that fails near its end has written all its pages to the WAL. */
		if (task->failed)
			task->not_before += (now - task->started_at) * FAILED_WORK_RATIO;
		task->wanted = true;
	}
	if (!task->wanted)
		forget(task);
}

/* Returns false if there is no free slot. */
static bool
add_worker(Oid database)
{
	BackgroundWorker		process = dash_describe_process("dash worker", "dash_worker_main");
	MemoryContext			caller = MemoryContextSwitchTo(TopMemoryContext);
	BackgroundWorkerHandle *worker;
	bool					added;

	process.bgw_main_arg = ObjectIdGetDatum(database);
	process.bgw_extra[0] = (char) (workers == NIL);
	process.bgw_notify_pid = MyProcPid;
	added = RegisterDynamicBackgroundWorker(&process, &worker);
	if (added)
		workers = lappend(workers, worker);
	MemoryContextSwitchTo(caller);
	return added;
}

/* A move can take its time, and would take processors from the writers that it is for. */
static bool
awaits_large_load(Oid database)
{
	bool awaits = false;

	LWLockAcquire(dash_notes_lock, LW_SHARED);
	dash_foreach_note(note)
	{
		if (note->expected_bytes >= LARGE_POOL_BYTES && note->tag.database == database &&
			note->state == DASH_NOTE_RECEIVING)
			awaits |= dash_notes_find(&note->tag, note->index_id).ready == NULL;
	}
	LWLockRelease(dash_notes_lock);
	return awaits;
}

void
dash_watch_workers(void)
{
	LOCKTAG	  tag;
	bool	  in_the_way;
	bool	  all_stopped = true;
	ListCell *cell;

	if (running == NULL)
		return;
	tag = database_tag(running);
	in_the_way = LockHasWaiters(&tag, RowExclusiveLock, true);
	foreach(cell, workers)
	{
		pid_t pid;

		if (GetBackgroundWorkerPid(lfirst(cell), &pid) == BGWH_STOPPED)
			continue;
		all_stopped = false;
		if (in_the_way)
			TerminateBackgroundWorker(lfirst(cell));
	}

	if (all_stopped)
	{
		list_free_deep(workers);
		workers = NIL;
		LockRelease(&tag, RowExclusiveLock, true);
		end_task(dash_shared->outcome);
	}
	else if (!in_the_way && list_length(workers) < max_parallel_maintenance_workers &&
			 awaits_large_load(running->database))
		add_worker(running->database);
}

static void
report_no_slot(void)
{
	static TimestampTz reported_at;

	if (!TimestampDifferenceExceeds(reported_at, GetCurrentTimestamp(), 3600 * 1000))
		return;
	reported_at = GetCurrentTimestamp();
	ereport(
		LOG, errcode(ERRCODE_CONFIGURATION_LIMIT_EXCEEDED),
		errmsg("dash has no free slot for a background worker"),
		errdetail(
			"Until it has, queries load the pools that they need, and busy pools stay where they are."),
		errhint("Raise max_worker_processes."));
}

/* Returns false if the database is in use by DDL. */
static bool
try_to_start(Task *task)
{
	LOCKTAG		  tag = database_tag(task);
	MemoryContext caller;

	if (LockAcquire(&tag, RowExclusiveLock, true, true) == LOCKACQUIRE_NOT_AVAIL)
		return false;
	dash_shared->outcome = DASH_OUTCOME_FAILED;

	/* With no free slot, the task waits.  Otherwise it goes to the back of the queue. */
	if (!add_worker(task->database))
	{
		LockRelease(&tag, RowExclusiveLock, true);
		report_no_slot();
		return true;
	}
	task->wanted = false;
	task->started_at = GetCurrentTimestamp();
	running = task;
	caller = MemoryContextSwitchTo(TopMemoryContext);
	tasks = lappend(list_delete_ptr(tasks, task), task);
	MemoryContextSwitchTo(caller);
	return true;
}

static void
start_next(List *databases)
{
	ListCell *cell;

	foreach(cell, list_copy(tasks))
	{
		Task *task = lfirst(cell);

		if (!list_member_oid(databases, task->database))
			forget(task);
		else if (task->not_before <= GetCurrentTimestamp() && try_to_start(task))
			return;
	}
}

void
dash_direct_workers(bool want_all)
{
	List *databases;

	StartTransactionCommand();
	PushActiveSnapshot(GetTransactionSnapshot());
	want_all |= take_requests();
	PopActiveSnapshot();

	databases = list_databases(want_all);
	dash_watch_workers();
	if (running == NULL)
		start_next(databases);
	CommitTransactionCommand();
}

bool
dash_workers_are_running(void)
{
	return running != NULL;
}

bool
dash_workers_are_needed(void)
{
	return tasks != NIL;
}

/* Outside a transaction, nothing else would release the database's lock. */
void
dash_end_workers(int code, Datum arg)
{
	ListCell *cell;

	foreach(cell, workers)
		TerminateBackgroundWorker(lfirst(cell));
	LockReleaseSession(DEFAULT_LOCKMETHOD);
}
