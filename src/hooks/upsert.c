/*
 * upsert.c
 *	  Let INSERT ... ON CONFLICT work on tables with a unique dash index.
 *
 * When ExecInsert() opens a table's indexes for ON CONFLICT, it looks up the
 * equality of each unique one, and fails on any that is not a btree.  But it
 * opens them only if they are not open yet, so we get there first.
 */
#include "postgres.h"

#include "catalog/index.h"
#include "executor/executor.h"
#include "utils/lsyscache.h"

#include "hooks/hooks.h"
#include "index/options.h"
#include "key/key.h"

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
open_indexes(PlanState *node)
{
	ResultRelInfo *target;
	MemoryContext  caller;

	if (!IsA(node, ModifyTableState) ||
		castNode(ModifyTable, node->plan)->onConflictAction == ONCONFLICT_NONE)
		return;
	target = castNode(ModifyTableState, node)->resultRelInfo;
	if (target->ri_RelationDesc->rd_rel->relkind != RELKIND_RELATION ||
		target->ri_IndexRelationDescs != NULL)
		return;

	caller = MemoryContextSwitchTo(node->state->es_query_cxt);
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
	open_indexes(query->planstate);
	foreach(cell, query->estate->es_auxmodifytables)
		open_indexes(lfirst(cell));
}

void
dash_upsert_install(void)
{
	next_start_hook = ExecutorStart_hook;
	ExecutorStart_hook = start_executor;
}
