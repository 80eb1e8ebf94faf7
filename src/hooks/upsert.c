/*
 * upsert.c
 *	  Let INSERT ... ON CONFLICT work on tables with a unique dash index, before PostgreSQL 18.
 *
 * When ExecInsert() opens a table's indexes for ON CONFLICT, it looks up the
 * equality of each unique one, and fails on any that is not a btree.  But it
 * opens them only if they are not open yet, so we get there first: just after the
 * first row is produced.  Any sooner, and a statement trigger would find them in use.
 */
#include "postgres.h"

#include "catalog/index.h"
#include "executor/executor.h"
#include "lib/ilist.h"
#include "utils/lsyscache.h"

#include "hooks/hooks.h"
#include "index/options.h"
#include "key/key.h"

/* An upsert whose first row we are waiting for.  It lives as long as its query. */
typedef struct Upsert
{
	dlist_node			  link;
	ModifyTableState	 *node;
	ExecProcNodeMtd		  next_row; /* the source's own method */
	MemoryContextCallback at_end;
} Upsert;

static dlist_head			   upserts = DLIST_STATIC_INIT(upserts);
static ExecutorStart_hook_type next_start_hook;

static void
describe_equality(Relation relation, IndexInfo *info)
{
	int ncolumns = IndexRelationGetNumberOfKeyAttributes(relation);

	info->ii_UniqueOps = palloc(ncolumns * sizeof(Oid));
	info->ii_UniqueProcs = palloc(ncolumns * sizeof(Oid));
	info->ii_UniqueStrats = palloc(ncolumns * sizeof(uint16));
	for (int i = 0; i < ncolumns; i++)
	{
		info->ii_UniqueOps[i] = dash_equality_operator(relation, i);
		info->ii_UniqueProcs[i] = get_opcode(info->ii_UniqueOps[i]);
		info->ii_UniqueStrats[i] = DASH_EQUAL_STRATEGY;
	}
}

static void
open_indexes(ModifyTableState *node)
{
	ResultRelInfo *target = node->resultRelInfo;
	MemoryContext  caller = MemoryContextSwitchTo(node->ps.state->es_query_cxt);

	ExecOpenIndices(target, false);
	for (int i = 0; i < target->ri_NumIndices; i++)
	{
		Relation   relation = target->ri_IndexRelationDescs[i];
		IndexInfo *info = target->ri_IndexRelationInfo[i];

		if (!info->ii_Unique)
			continue;
		if (dash_is_ours(relation))
			describe_equality(relation, info);
		else
			BuildSpeculativeIndexInfo(relation, info);
	}
	MemoryContextSwitchTo(caller);
}

static TupleTableSlot *
first_row(PlanState *source)
{
	dlist_iter iterator;

	dlist_foreach(iterator, &upserts)
	{
		Upsert		   *upsert = dlist_container(Upsert, link, iterator.cur);
		TupleTableSlot *slot;

		if (outerPlanState(upsert->node) != source)
			continue;
		source->ExecProcNode = upsert->next_row;
		slot = source->ExecProcNode(source);
		if (!TupIsNull(slot) && upsert->node->resultRelInfo->ri_IndexRelationDescs == NULL)
			open_indexes(upsert->node);
		return slot;
	}
	elog(ERROR, "plan node is not the source of an upsert");
	pg_unreachable();
}

static void
forget_upsert(void *upsert)
{
	dlist_delete(&((Upsert *) upsert)->link);
}

static void
await_first_row(PlanState *state)
{
	ModifyTableState *node = (ModifyTableState *) state;
	Upsert			 *upsert;

	if (!IsA(state, ModifyTableState) ||
		castNode(ModifyTable, state->plan)->onConflictAction == ONCONFLICT_NONE ||
		node->resultRelInfo->ri_RelationDesc->rd_rel->relkind != RELKIND_RELATION)
		return;

	upsert = MemoryContextAlloc(state->state->es_query_cxt, sizeof(Upsert));
	upsert->node = node;
	upsert->next_row = outerPlanState(node)->ExecProcNode;
	upsert->at_end = (MemoryContextCallback){.func = forget_upsert, .arg = upsert};
	MemoryContextRegisterResetCallback(state->state->es_query_cxt, &upsert->at_end);
	dlist_push_head(&upserts, &upsert->link);
	outerPlanState(node)->ExecProcNode = first_row;
}

static void
start_executor(QueryDesc *query, int flags)
{
	ListCell *cell;

	if (next_start_hook)
		next_start_hook(query, flags);
	else
		standard_ExecutorStart(query, flags);

	if (flags & EXEC_FLAG_EXPLAIN_ONLY)
		return;

	/* The top node of a rule's action is among the auxiliary ones. */
	if (!list_member_ptr(query->estate->es_auxmodifytables, query->planstate))
		await_first_row(query->planstate);
	foreach(cell, query->estate->es_auxmodifytables)
		await_first_row(lfirst(cell));
}

void
dash_upsert_install(void)
{
	next_start_hook = ExecutorStart_hook;
	ExecutorStart_hook = start_executor;
}
