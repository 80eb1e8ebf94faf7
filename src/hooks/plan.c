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
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/plancat.h"
#include "port/pg_bitutils.h"
#include "utils/lsyscache.h"
#include "utils/selfuncs.h"

#include "hooks/hooks.h"
#include "compat.h"
#include "index/index.h"

#define BYTES_PER_ENTRY 20

/* A probe reads a few cache lines of a mapping, where the others search a buffer. */
#define PROBE_COST_FACTOR 0.5

/* Without a whole key, the scan reads every row, and more slowly than a sequential scan. */
#define HEAP_PASS_FACTOR  10
#define HEAP_PASS_PENALTY 10000

static get_relation_info_hook_type next_relation_info_hook;

static bool
has_whole_key(const IndexPath *path)
{
	uint64	  columns = 0;
	ListCell *cell;

	foreach(cell, path->indexclauses)
		columns |= UINT64CONST(1) << lfirst_node(IndexClause, cell)->indexcol;
	return pg_popcount64(columns) == path->indexinfo->nkeycolumns;
}

void
dash_cost_estimate(PlannerInfo *root, IndexPath *path, double loop_count, Cost *startup_cost,
				   Cost *total_cost, Selectivity *selectivity, double *correlation, double *pages)
{
	GenericCosts costs = {0};

	genericcostestimate(root, path, loop_count, &costs);
	*startup_cost = costs.indexStartupCost;
	*total_cost = *startup_cost + (costs.indexTotalCost - *startup_cost) * PROBE_COST_FACTOR;
	*selectivity = costs.indexSelectivity;
	*correlation = 0;
	*pages = costs.numIndexPages;

	if (!has_whole_key(path))
	{
		const RelOptInfo *heap = path->indexinfo->rel;
		Cost pass = HEAP_PASS_PENALTY + HEAP_PASS_FACTOR * (heap->pages * seq_page_cost +
															heap->tuples * cpu_tuple_cost);

		*startup_cost += pass;
		*total_cost += pass;
	}
}

static bool
is_ready(Oid index_oid)
{
	Relation relation;
	bool	 ready;

	/* A standby may do without the preload.  Elsewhere, let the scan say what is wrong. */
	if (dash_shared == NULL)
		return !RecoveryInProgress();

	/* A partitioned index is there only to prove uniqueness. */
	relation = index_open(index_oid, NoLock);
	ready = relation->rd_rel->relkind != RELKIND_INDEX || dash_index_is_usable(relation);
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
adjust_indexes(PlannerInfo *root, Oid heap_oid, bool inherited, RelOptInfo *rel)
{
	ListCell *cell;

	if (next_relation_info_hook)
		next_relation_info_hook(root, heap_oid, inherited, rel);

	foreach(cell, rel->indexlist)
	{
		IndexOptInfo *info = lfirst_node(IndexOptInfo, cell);

		if ((void *) info->amcostestimate != (void *) dash_cost_estimate || info->hypothetical)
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

void
dash_plan_install(void)
{
	next_relation_info_hook = get_relation_info_hook;
	get_relation_info_hook = adjust_indexes;
}
