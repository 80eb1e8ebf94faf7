/*
 * worker.c
 *	  A short-lived process that converts indexes, and loads and moves pools, in one database.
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
#include "postmaster/bgworker.h"
#include "storage/ipc.h"
#include "storage/lmgr.h"
#include "tcop/tcopprot.h"
#include "utils/fmgroids.h"
#include "utils/guc.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "compat.h"
#include "index/load.h"
#include "index/pause.h"

PGDLLEXPORT void dash_worker_main(Datum arg);

/* Only its own session can read a temporary index. */
static List *
list_indexes(void)
{
	Relation	catalog = table_open(RelationRelationId, AccessShareLock);
	List	   *indexes = NIL;
	ScanKeyData key;
	SysScanDesc scan;
	HeapTuple	tuple;

	ScanKeyInit(&key, Anum_pg_class_relam, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(get_index_am_oid("dash", true)));
	scan = systable_beginscan(catalog, InvalidOid, false, NULL, 1, &key);
	while (HeapTupleIsValid(tuple = systable_getnext(scan)))
	{
		Form_pg_class form = (Form_pg_class) GETSTRUCT(tuple);

		if (form->relkind == RELKIND_INDEX && form->relpersistence != RELPERSISTENCE_TEMP)
			indexes = lappend_oid(indexes, form->oid);
	}
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	return indexes;
}

static DashOutcome
see_to(Relation relation)
{
	DashIndex *index;

	if (RecoveryInProgress() && !RelationIsPermanent(relation))
		return DASH_OUTCOME_DONE;

	/* From when writers keep an index up, its pages are whole. */
	if (!relation->rd_index->indisready ||
		(RecoveryInProgress() && !dash_index_is_usable(relation)))
		return DASH_OUTCOME_DONE;

	pgstat_report_activity(STATE_RUNNING,
						   psprintf("loading index \"%s\"", RelationGetRelationName(relation)));
	index = dash_index_open(relation);

	/* A load needs no snapshot, and ours would hold up VACUUM or redo. */
	InvalidateCatalogSnapshot();
	return dash_load_or_move(index) ? DASH_OUTCOME_DONE : DASH_OUTCOME_FAILED;
}

/* Never waits for a relation's lock, which might make DDL or replay wait for us. */
static DashOutcome
lock_and_see_to(Oid index_oid)
{
	Oid			heap_oid = IndexGetRelation(index_oid, true);
	Relation	relation;
	DashOutcome outcome;

	if (!OidIsValid(heap_oid))
		return DASH_OUTCOME_DONE;
	if (!ConditionalLockRelationOid(heap_oid, AccessShareLock) ||
		!ConditionalLockRelationOid(index_oid, AccessShareLock))
		return DASH_OUTCOME_POSTPONED;
	relation = try_relation_open(index_oid, NoLock);
	if (relation == NULL)
		return DASH_OUTCOME_DONE;
	outcome = see_to(relation);
	relation_close(relation, NoLock);
	return outcome;
}

/* One index's failure must not hold up the others. */
static DashOutcome
try_index(Oid index_oid)
{
	volatile DashOutcome outcome;

	StartTransactionCommand();
	PG_TRY();
	{
		outcome = lock_and_see_to(index_oid);
		CommitTransactionCommand();
	}
	PG_CATCH();
	{
		HOLD_INTERRUPTS();
		outcome = geterrcode() == ERRCODE_LOCK_NOT_AVAILABLE ? DASH_OUTCOME_POSTPONED
															 : DASH_OUTCOME_FAILED;
		if (outcome == DASH_OUTCOME_FAILED)
			EmitErrorReport();
		AbortOutOfAnyTransaction();
		FlushErrorState();
		RESUME_INTERRUPTS();
	}
	PG_END_TRY();
	return outcome;
}

static DashOutcome
see_to_database(void)
{
	DashOutcome worst = DASH_OUTCOME_DONE;
	List	   *indexes;
	ListCell   *cell;

	StartTransactionCommand();
	MemoryContextSwitchTo(TopMemoryContext);
	indexes = list_indexes();
	CommitTransactionCommand();

	foreach(cell, indexes)
	{
		DashOutcome outcome = try_index(lfirst_oid(cell));

		worst = Min(worst, outcome);
		CHECK_FOR_INTERRUPTS();
	}
	return worst;
}

void
dash_worker_main(Datum arg)
{
	bool		is_first = MyBgworkerEntry->bgw_extra[0]; /* or else it only helps */
	DashOutcome outcome;

	pqsignal(SIGTERM, die);
	BackgroundWorkerUnblockSignals();
	BackgroundWorkerInitializeConnectionByOid(DatumGetObjectId(arg), InvalidOid,
											  BGWORKER_BYPASS_ALLOWCONN);

	/* The database's own settings are meant for its users. */
	SetConfigOption("default_transaction_isolation", "read committed", PGC_SUSET, PGC_S_OVERRIDE);
	SetConfigOption("lock_timeout", "0", PGC_SUSET, PGC_S_OVERRIDE);
	if (GetConfigOption("transaction_timeout", true, false) != NULL)
		SetConfigOption("transaction_timeout", "0", PGC_SUSET, PGC_S_OVERRIDE);

	dash_gives_way = true;
	outcome = see_to_database();
	if (is_first)
		dash_shared->outcome = outcome;
	proc_exit(0);
}
