/*
 * worker.c
 *	  A short-lived process that converts an index and loads its pool, or surveys a database.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/relation.h"
#include "access/table.h"
#include "access/xact.h"
#include "access/xlog.h"
#include "catalog/index.h"
#include "commands/defrem.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "storage/ipc.h"
#include "storage/lmgr.h"
#include "tcop/tcopprot.h"
#include "utils/fmgroids.h"
#include "utils/guc.h"
#include "utils/snapmgr.h"
#include "utils/timestamp.h"

#include "admin/dispatch.h"
#include "admin/inspect.h"
#include "compat.h"
#include "index/load.h"
#include "index/options.h"
#include "index/pause.h"
#include "poolmgr/remove.h"

PGDLLEXPORT void dash_worker_main(Datum arg);

/*
 * The pages of a concurrent build are whole once it has set indisready.  If the index is outdated,
 * dash_index_is_usable() asks for its conversion.
 */
static bool
can_have_pool(Relation relation)
{
	return dash_is_ours(relation) && relation->rd_index->indisready &&
		   !dash_is_absent_on_standby(relation) &&
		   (dash_index_is_usable(relation) || !RecoveryInProgress());
}

/* Lookups in an index of an earlier release may be too slow to wait until they want its pool. */
static void
survey_index(Relation relation)
{
	DashMeta	 meta;
	DashIndexTag tag;

	if (!can_have_pool(relation) || dash_meta_read(relation, &meta) != DASH_META_CURRENT ||
		!dash_has_many_unsliced_pages(relation, &meta))
		return;
	ereport(
		LOG,
		errmsg("dash index \"%s\" was built by an earlier version, and is slow without its pool",
			   RelationGetRelationName(relation)),
		errdetail("The pool is therefore loaded at each start, and unique inserts wait for that."),
		errhint("REINDEX INDEX CONCURRENTLY ends this."));
	tag = dash_tag_of(relation, meta.build_id);
	dash_want_pool(&tag);
}

/* Only its own session can read a temporary index.  A locked one is seen to when it is used. */
static void
survey_database(void)
{
	Relation	catalog = table_open(RelationRelationId, AccessShareLock);
	ScanKeyData key;
	SysScanDesc scan;
	HeapTuple	tuple;

	dash_discard_orphans();
	ScanKeyInit(&key, Anum_pg_class_relam, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(get_index_am_oid("dash", true)));
	scan = systable_beginscan(catalog, InvalidOid, false, NULL, 1, &key);
	while (HeapTupleIsValid(tuple = systable_getnext(scan)))
	{
		Form_pg_class form = (Form_pg_class) GETSTRUCT(tuple);
		Relation	  relation;

		if (form->relkind == RELKIND_INDEX && form->relpersistence != RELPERSISTENCE_TEMP &&
			dash_try_open(form->oid, &relation) == DASH_OPENED)
		{
			survey_index(relation);
			dash_close_and_unlock(relation);
		}
		CHECK_FOR_INTERRUPTS();
	}
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
}

static void
load_pool(const DashJob *job)
{
	Relation   relation;
	DashIndex *index;

	if (dash_try_open(dash_relation_with_file(job->tablespace, job->number), &relation) !=
		DASH_OPENED)
		return;
	if (can_have_pool(relation))
	{
		pgstat_report_activity(STATE_RUNNING,
							   psprintf("loading index \"%s\"", RelationGetRelationName(relation)));
		index = dash_index_open(relation);

		/* A load needs no snapshot, and ours would hold up VACUUM or redo. */
		InvalidateCatalogSnapshot();

		/* A conversion gives the index a new build id. */
		if (index->meta.build_id != job->build_id)
			dash_discard_all(job, DASH_REASON_NONE);
		if (index->meta.build_id == job->build_id ||
			dash_count_blocks(relation) > DASH_EAGER_POOL_BLOCKS)
			dash_load_wanted(index);
	}
	dash_close_and_unlock(relation);
}

/* Each failed conversion may log a whole index, so the longer it ran, the later it is retried. */
static void
rest_after_failure(const DashJob *job)
{
	DashPoolDesc *next;

	LWLockAcquire(dash_desc_lock, LW_EXCLUSIVE);
	if ((next = dash_find_pools(job).next) != NULL)
		dash_postpone_load(next, GetCurrentTimestamp() - MyStartTimestamp);
	LWLockRelease(dash_desc_lock);
}

void
dash_worker_main(Datum arg)
{
	DashJob job;

	memcpy(&job, MyBgworkerEntry->bgw_extra, sizeof(job));
	pqsignal(SIGTERM, die);
	BackgroundWorkerUnblockSignals();
	BackgroundWorkerInitializeConnectionByOid(job.database, InvalidOid, BGWORKER_BYPASS_ALLOWCONN);

	/* The database's own settings are meant for its users. */
	SetConfigOption("default_transaction_isolation", "read committed", PGC_SUSET, PGC_S_OVERRIDE);
	SetConfigOption("lock_timeout", "0", PGC_SUSET, PGC_S_OVERRIDE);
	if (GetConfigOption("transaction_timeout", true, false) != NULL)
		SetConfigOption("transaction_timeout", "0", PGC_SUSET, PGC_S_OVERRIDE);

	dash_gives_way = true;
	StartTransactionCommand();
	PG_TRY();
	{
		if (OidIsValid(job.number))
			load_pool(&job);
		else
			survey_database();
		CommitTransactionCommand();
	}
	PG_CATCH();
	{
		bool gave_way = geterrcode() == ERRCODE_LOCK_NOT_AVAILABLE;

		HOLD_INTERRUPTS();
		if (!gave_way)
			EmitErrorReport();
		AbortOutOfAnyTransaction();
		if (!gave_way)
			rest_after_failure(&job);
	}
	PG_END_TRY();
	proc_exit(0);
}
