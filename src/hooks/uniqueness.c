/*
 * uniqueness.c
 *	  Let the planner know that a unique dash index is unique.
 *
 * It removes a join, or stops at an inner relation's first match, if the join's operators
 * are equalities of the btree families of a unique index.  So we describe such an index a
 * second time, with btree's families and no way to scan it.  That is sound because each
 * family has the very operator by which the index enforces uniqueness.
 */
#include "postgres.h"

#include "catalog/pg_am.h"
#include "catalog/pg_type.h"
#include "commands/defrem.h"
#include "nodes/nodeFuncs.h"
#include "utils/lsyscache.h"

#include "hooks/hooks.h"
#include "key/key.h"

static bool
is_local_time(Oid type)
{
	return type == DATEOID || type == TIMESTAMPOID;
}

/* Does an expression compare a date or a timestamp with a timestamptz? */
static bool
mixes_time_zones(Node *node, void *context)
{
	if (node == NULL)
		return false;
	if (IsA(node, OpExpr) && list_length(castNode(OpExpr, node)->args) == 2)
	{
		Oid left;
		Oid right;

		op_input_types(castNode(OpExpr, node)->opno, &left, &right);
		if ((is_local_time(left) && right == TIMESTAMPTZOID) ||
			(is_local_time(right) && left == TIMESTAMPTZOID))
			return true;
	}
	return expression_tree_walker(node, mixes_time_zones, context);
}

/* A btree family none of whose equalities in this query can match two of the column's keys. */
static Oid
find_btree_family(PlannerInfo *root, const IndexOptInfo *info, int column)
{
	Oid	  type = info->opcintype[column];
	List *families = get_mergejoin_opfamilies(
		get_opfamily_member(info->opfamily[column], type, type, DASH_EQUAL_STRATEGY));

	/* Where clocks go forward, two local times equal one timestamptz. */
	if (families == NIL ||
		(is_local_time(type) && query_tree_walker(root->parse, mixes_time_zones, NULL, 0)))
		return InvalidOid;
	return linitial_oid(families);
}

/* The planner makes and costs a path before it sees that nothing could execute it. */
static void
estimate_nothing(PlannerInfo *root, IndexPath *path, double loop_count, Cost *startup_cost,
				 Cost *total_cost, Selectivity *selectivity, double *correlation, double *pages)
{
	*startup_cost = 0;
	*total_cost = 0;
	*selectivity = 1;
	*correlation = 0;
	*pages = 0;
}

/* NULL if some column has no such family. */
static IndexOptInfo *
make_proof(PlannerInfo *root, const IndexOptInfo *info)
{
	IndexOptInfo *proof = makeNode(IndexOptInfo);

	*proof = *info;
	proof->opfamily = palloc(info->nkeycolumns * sizeof(Oid));
	for (int i = 0; i < info->nkeycolumns; i++)
	{
		proof->opfamily[i] = find_btree_family(root, info, i);
		if (!OidIsValid(proof->opfamily[i]))
			return NULL;
	}
	proof->hypothetical = true;
	proof->amhasgettuple = false;
	proof->amhasgetbitmap = false;
	proof->amcostestimate = estimate_nothing;
	return proof;
}

/* A partitioned index is described without its method's functions. */
static bool
is_unique_dash_index(const IndexOptInfo *info)
{
	return info->unique && info->immediate && info->indpred == NIL && !info->hypothetical &&
		   info->relam != BTREE_AM_OID &&
		   (dash_is_our_info(info) || info->relam == get_am_oid("dash", true));
}

List *
dash_prove_uniqueness(PlannerInfo *root, const RelOptInfo *rel)
{
	List	 *proofs = NIL;
	ListCell *cell;

	/* Only joins and GROUP BY ask, and never about a partition. */
	if (rel->reloptkind != RELOPT_BASEREL ||
		(list_length(root->parse->rtable) == 1 && root->parse->groupClause == NIL))
		return NIL;

	foreach(cell, rel->indexlist)
	{
		const IndexOptInfo *info = lfirst_node(IndexOptInfo, cell);
		IndexOptInfo	   *proof = is_unique_dash_index(info) ? make_proof(root, info) : NULL;

		if (proof != NULL)
			proofs = lappend(proofs, proof);
	}
	return proofs;
}
