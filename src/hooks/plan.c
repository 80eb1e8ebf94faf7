/*
 * plan.c
 *	  What the planner is told about dash indexes.
 */
#include "postgres.h"

#include <math.h>

#include "access/genam.h"
#include "access/table.h"
#include "access/xlog.h"
#include "catalog/pg_operator.h"
#include "catalog/pg_opfamily.h"
#include "catalog/pg_type.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/plancat.h"
#include "utils/lsyscache.h"

#include "hooks/hooks.h"
#include "compat.h"
#include "index/index.h"

#define BYTES_PER_ENTRY 20

static DashRelationHook			  next_relation_hook;
static set_rel_pathlist_hook_type next_pathlist_hook;

static bool
is_ready(Oid index_oid)
{
	Relation relation;
	bool	 ready;

	/* A standby may do without the preload.  Elsewhere, let the scan say what is wrong. */
	if (dash_shared == NULL)
		return !RecoveryInProgress();

	relation = index_open(index_oid, NoLock);
	ready = dash_index_is_usable(relation);
	index_close(relation, NoLock);
	return ready;
}

/* The executor takes the family from the relcache, so only the planner is misled. */
static void
pose_as_bool_family(IndexOptInfo *info)
{
	for (int i = 0; i < info->nkeycolumns; i++)
	{
		if (info->opcintype[i] == BOOLOID &&
			op_in_opfamily(BooleanEqualOperator, info->opfamily[i]))
			info->opfamily[i] = BOOL_HASH_FAM_OID;
	}
}

/* Hide the indexes that cannot be used here, and size the others by their pools. */
static void
adjust_indexes(PlannerInfo *root, RelOptInfo *rel)
{
	ListCell *cell;

	foreach(cell, rel->indexlist)
	{
		IndexOptInfo *info = lfirst_node(IndexOptInfo, cell);

		if (!dash_is_our_info(info) || info->hypothetical)
			continue;
		if (is_ready(info->indexoid))
		{
			info->tuples = rel->tuples;
			info->pages = (BlockNumber) ceil((info->tuples + 1) * BYTES_PER_ENTRY / BLCKSZ);
			if (DASH_MUST_POSE_AS_BOOL_FAMILY)
				pose_as_bool_family(info);
		}
		else
		{
			rel->indexlist = foreach_delete_current(rel->indexlist, cell);
			root->glob->transientPlan = true;
		}
	}
}

static void
describe_relation(DASH_RELATION_HOOK_PARAMETERS)
{
	List *proofs;

	if (next_relation_hook)
		next_relation_hook(DASH_RELATION_HOOK_ARGUMENTS);

	/* An index is unique even while it cannot be searched. */
	proofs = dash_prove_uniqueness(root, rel);
	adjust_indexes(root, rel);
	rel->indexlist = list_concat(rel->indexlist, proofs);
}

static void
adjust_paths(PlannerInfo *root, RelOptInfo *rel, Index relid, RangeTblEntry *entry)
{
	dash_discount_read_ahead(root, rel);
	if (next_pathlist_hook)
		next_pathlist_hook(root, rel, relid, entry);
}

void
dash_plan_install(void)
{
	next_relation_hook = dash_relation_hook;
	dash_relation_hook = describe_relation;
	next_pathlist_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = adjust_paths;
	dash_or_lists_install();
}
