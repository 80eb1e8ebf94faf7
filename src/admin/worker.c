/*
 * worker.c
 *	  A short-lived process that sweeps or mends the pools of one database.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/xact.h"
#include "access/xlog.h"
#include "catalog/index.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "postmaster/bgworker.h"
#include "storage/ipc.h"
#include "storage/lmgr.h"
#include "tcop/tcopprot.h"
#include "utils/guc.h"
#include "utils/memutils.h"

#include "compat.h"
#include "index/rebuild.h"
#include "home/sweep.h"

PGDLLEXPORT void dash_worker_main(Datum arg);

/* Never waits for a relation's lock, which might make DDL or replay wait for us. */
static DashOutcome
mend_index(Oid index_oid)
{
	Oid			heap_oid = IndexGetRelation(index_oid, true);
	Relation	heap;
	Relation	relation;
	DashOutcome outcome = DASH_OUTCOME_DONE;

	if (!OidIsValid(heap_oid))
		return DASH_OUTCOME_DONE;
	if (!ConditionalLockRelationOid(heap_oid, AccessShareLock) ||
		!ConditionalLockRelationOid(index_oid, AccessShareLock))
		return DASH_OUTCOME_POSTPONED;
	relation = try_relation_open(index_oid, NoLock);
	if (relation == NULL)
		return DASH_OUTCOME_DONE;
	heap = relation_open(heap_oid, NoLock);

	/* It may have been made unlogged since it was listed. */
	if (RecoveryInProgress() && !RelationIsPermanent(relation))
		outcome = DASH_OUTCOME_DONE;
	else if (relation->rd_index->indisvalid)
	{
		DashIndex *index = dash_index_open(relation);

		pgstat_report_activity(STATE_RUNNING,
							   psprintf("mending index \"%s\"", RelationGetRelationName(relation)));
		index->gives_way = true;
		if (!dash_mend(index, heap))
			outcome = DASH_OUTCOME_UNFINISHED;
	}
	else if (relation->rd_index->indisready && RecoveryInProgress())
		outcome = DASH_OUTCOME_POSTPONED; /* no record will say when it becomes valid */

	relation_close(heap, NoLock);
	relation_close(relation, NoLock);
	return outcome;
}

/* One index's failure must not hold up the others. */
static DashOutcome
try_to_mend(Oid index_oid)
{
	volatile DashOutcome outcome;

	StartTransactionCommand();
	PG_TRY();
	{
		outcome = mend_index(index_oid);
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
mend_database(void)
{
	DashOutcome worst = DASH_OUTCOME_DONE;
	List	   *indexes;
	ListCell   *cell;

	StartTransactionCommand();
	MemoryContextSwitchTo(TopMemoryContext);
	indexes = dash_list_indexes();
	CommitTransactionCommand();

	foreach(cell, indexes)
	{
		const DashListedIndex *index = lfirst(cell);
		DashOutcome			   outcome;

		if (index->persistence == RELPERSISTENCE_TEMP)
			continue;
		do
			outcome = try_to_mend(index->oid);
		while (outcome == DASH_OUTCOME_UNFINISHED);
		worst = Min(worst, outcome);
	}
	return worst;
}

static DashOutcome
sweep_database(void)
{
	bool done;

	StartTransactionCommand();
	pgstat_report_activity(STATE_RUNNING, "sweeping pools");
	done = dash_sweep();
	CommitTransactionCommand();
	return done ? DASH_OUTCOME_DONE : DASH_OUTCOME_POSTPONED;
}

void
dash_worker_main(Datum arg)
{
	DashJob job = (DashJob) MyBgworkerEntry->bgw_extra[0];

	pqsignal(SIGTERM, die);
	BackgroundWorkerUnblockSignals();
	BackgroundWorkerInitializeConnectionByOid(DatumGetObjectId(arg), InvalidOid,
											  BGWORKER_BYPASS_ALLOWCONN);

	/* The database's own settings are meant for its users. */
	SetConfigOption("default_transaction_isolation", "read committed", PGC_SUSET, PGC_S_OVERRIDE);
	SetConfigOption("lock_timeout", "0", PGC_SUSET, PGC_S_OVERRIDE);
	if (GetConfigOption("transaction_timeout", true, false) != NULL)
		SetConfigOption("transaction_timeout", "0", PGC_SUSET, PGC_S_OVERRIDE);

	dash_shared->outcomes[job] = job == DASH_JOB_SWEEP ? sweep_database() : mend_database();
	proc_exit(0);
}
