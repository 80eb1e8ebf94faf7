/*
 * dispatch.c
 *	  The launcher's workers: which job they do next, and when they must end.
 *
 * A load is postponed as its worker starts.  So however that ends, no outcome need be reported:
 * either the pool is ready, or the job comes up again a little later.
 */
#include "postgres.h"

#include "access/heapam.h"
#include "access/xact.h"
#include "catalog/pg_database.h"
#include "miscadmin.h"
#include "storage/lock.h"
#include "utils/timestamp.h"

#include "admin/dispatch.h"
#include "poolmgr/shared.h"
#include "poolmgr/state.h"

/* A load of this much lasts long enough for more workers to be of use. */
#define LARGE_POOL_BYTES ((int64) 32 << 20)

static DashJob job;
static List	  *workers;	   /* all at that job */
static List	  *unsurveyed; /* the OIDs of databases */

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

/* Their OIDs.  One that is half dropped never comes back. */
static List *
list_databases(bool only_connectable)
{
	MemoryContext caller = CurrentMemoryContext;
	List		 *databases = NIL;
	Relation	  catalog;
	TableScanDesc scan;
	HeapTuple	  tuple;

	StartTransactionCommand();
	catalog = table_open(DatabaseRelationId, AccessShareLock);
	scan = table_beginscan_catalog(catalog, 0, NULL);
	while ((tuple = heap_getnext(scan, ForwardScanDirection)) != NULL)
	{
		Form_pg_database form = (Form_pg_database) GETSTRUCT(tuple);
		MemoryContext	 transaction = MemoryContextSwitchTo(caller);

		if (!database_is_invalid_form(form) && (form->datallowconn || !only_connectable))
			databases = lappend_oid(databases, form->oid);
		MemoryContextSwitchTo(transaction);
	}
	table_endscan(scan);
	table_close(catalog, AccessShareLock);
	CommitTransactionCommand();
	MemoryContextSwitchTo(caller);
	return databases;
}

void
dash_plan_surveys(void)
{
	list_free(unsurveyed);
	unsurveyed = list_databases(true);
}

/*
 * DROP DATABASE takes this lock and then wants every session gone; with FORCE, it wants the
 * right to end them.  So we hold it for as long as a worker lives, and end that ourselves.
 */
static LOCKTAG
database_tag(void)
{
	LOCKTAG tag;

	SET_LOCKTAG_OBJECT(tag, InvalidOid, DatabaseRelationId, job.database, 0);
	return tag;
}

/* Returns false if there is no free slot. */
static bool
add_worker(void)
{
	BackgroundWorker		process = dash_describe_process("dash worker", "dash_worker_main");
	BackgroundWorkerHandle *worker;

	memcpy(process.bgw_extra, &job, sizeof(job));
	process.bgw_notify_pid = MyProcPid;
	if (!RegisterDynamicBackgroundWorker(&process, &worker))
		return false;
	workers = lappend(workers, worker);
	return true;
}

/* A move can take its time, and would take processors from the writers that it is for. */
static bool
job_is_large_load(void)
{
	DashIndexPools pools;
	bool		   large;

	LWLockAcquire(dash_desc_lock, LW_SHARED);
	pools = dash_find_pools(&job);
	large = pools.ready == NULL && pools.next != NULL && pools.next->phase == DASH_POOL_LOADING &&
			pools.next->expected_bytes >= LARGE_POOL_BYTES;
	LWLockRelease(dash_desc_lock);
	return large;
}

static void
watch_workers(void)
{
	LOCKTAG	  tag = database_tag();
	bool	  in_the_way = LockHasWaiters(&tag, RowExclusiveLock, true);
	bool	  all_stopped = true;
	ListCell *cell;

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
	}
	else if (!in_the_way && list_length(workers) < max_parallel_maintenance_workers &&
			 job_is_large_load())
		add_worker();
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

/* Returns false if the job has to wait.  In a database that has gone, there is nothing to do. */
static bool
start_job(void)
{
	LOCKTAG tag = database_tag();
	List   *databases;
	bool	exists;

	if (LockAcquire(&tag, RowExclusiveLock, true, true) == LOCKACQUIRE_NOT_AVAIL)
		return false;
	databases = list_databases(false);
	exists = list_member_oid(databases, job.database);
	list_free(databases);
	if (exists && add_worker())
		return true;

	LockRelease(&tag, RowExclusiveLock, true);
	if (exists)
		report_no_slot();
	return !exists;
}

/* Make the next load that is due the job.  They take turns. */
static bool
choose_load(void)
{
	static uint32 next;
	bool		  found = false;

	LWLockAcquire(dash_desc_lock, LW_EXCLUSIVE);
	for (uint32 i = 0; i < dash_state->ndescs && !found; i++)
	{
		DashPoolDesc *desc = &dash_state->descs[next++ % dash_state->ndescs];

		found = (desc->phase == DASH_POOL_PLANNED || desc->phase == DASH_POOL_LOADING) &&
				dash_may_load(desc, DASH_FOR_WORKER);
		if (found)
		{
			job = desc->tag;
			dash_postpone_load(desc, 0);
		}
	}
	LWLockRelease(dash_desc_lock);
	return found;
}

bool
dash_direct_workers(void)
{
	if (workers != NIL)
		watch_workers();
	if (workers == NIL && choose_load())
		start_job();
	else if (workers == NIL && unsurveyed != NIL)
	{
		job = (DashJob){.database = linitial_oid(unsurveyed)};
		unsurveyed = list_delete_first(unsurveyed);
		if (!start_job())
			unsurveyed = lappend_oid(unsurveyed, job.database);
	}
	return workers != NIL;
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
