/*
 * place.c
 *	  Put nodes that read ahead into a finished plan.
 *
 * One goes above the outer side of a nested loop, or the source of an insert, if all the rows
 * would be read anyway, reading them is harmless, and they give the keys of a dash index.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/planner.h"
#include "utils/guc.h"

#include "ahead/ahead.h"
#include "ahead/node.h"
#include "ahead/prefetch.h"
#include "ahead/targets.h"
#include "compat.h"

/* The first row is taken alone, and a batch of two or three gains less than the node costs. */
#define MIN_ROWS 5

typedef struct Placing
{
	PlannedStmt *statement;
	bool		 settings_fixed;
	int			 last_node_id;
	List		*new_nodes;
} Placing;

static int				 min_table_pages = DASH_LARGE_TABLE_PAGES;
static planner_hook_type next_planner_hook;

bool
dash_read_ahead_pays(double rows, double table_pages)
{
	return rows >= MIN_ROWS && table_pages >= min_table_pages;
}

static bool
collect_outer_columns(Node *node, Bitmapset **columns)
{
	if (node != NULL && IsA(node, Var) && castNode(Var, node)->varno == OUTER_VAR)
		*columns = bms_add_member(*columns, castNode(Var, node)->varattno);
	return expression_tree_walker(node, collect_outer_columns, columns);
}

/* A scan returns all its table's columns if that spares it a projection.  We copy only these. */
static Bitmapset *
columns_used_by(NestLoop *loop)
{
	Bitmapset *columns = NULL;
	ListCell  *cell;

	collect_outer_columns((Node *) loop->join.plan.targetlist, &columns);
	collect_outer_columns((Node *) loop->join.plan.qual, &columns);
	collect_outer_columns((Node *) loop->join.joinqual, &columns);
	foreach(cell, loop->nestParams)
		collect_outer_columns((Node *) lfirst_node(NestLoopParam, cell)->paramval, &columns);
	return columns;
}

/* Returns a node to go between this one and its outer child, or NULL. */
static Plan *
make_node_under(const Placing *placing, Plan *parent, DashDemand demand)
{
	DashScrutiny scrutiny = {placing->statement, .settings_fixed = placing->settings_fixed};
	Plan		*child = outerPlan(parent);
	List		*targets = NIL;

	if (demand == DASH_DEMAND_SOME)
		return NULL;
	if (IsA(parent, NestLoop))
		targets = dash_targets_of_join(&scrutiny, castNode(NestLoop, parent));
	else if (IsA(parent, ModifyTable) && castNode(ModifyTable, parent)->operation == CMD_INSERT)
		targets = dash_targets_of_insert(placing->statement, castNode(ModifyTable, parent));
	if (targets == NIL || !dash_plan_is_harmless(&scrutiny, child))
		return NULL;
	return dash_ahead_node_make(child, demand,
								IsA(parent, NestLoop)
									? columns_used_by(castNode(NestLoop, parent))
									: bms_add_range(NULL, 1, list_length(child->targetlist)),
								scrutiny.params, targets);
}

/* The demand on a node's children, given that on the node.  Joins have an inner child too. */
static DashDemand
demand_below(const Plan *plan, DashDemand demand)
{
	switch (nodeTag(plan))
	{
		case T_Hash:
		case T_Sort:
			return DASH_DEMAND_ALL;
		case T_Agg:
			return ((const Agg *) plan)->aggstrategy == AGG_PLAIN ||
						   ((const Agg *) plan)->aggstrategy == AGG_HASHED
					   ? DASH_DEMAND_ALL
					   : demand;
		case T_WindowAgg:
			return ((const WindowAgg *) plan)->runCondition == NIL ? demand : DASH_DEMAND_SOME;
		case T_Append:
		case T_Gather:
		case T_GatherMerge:
		case T_Group:
		case T_HashJoin:
		case T_IncrementalSort:
		case T_LockRows:
		case T_Material:
		case T_Memoize:
		case T_MergeAppend:
		case T_ModifyTable:
		case T_NestLoop:
		case T_ProjectSet:
		case T_Result:
		case T_SubqueryScan:
		case T_Unique:
			return demand;
		default:
			return DASH_DEMAND_SOME;
	}
}

static bool
stops_at_first_match(const Plan *plan)
{
	const Join *join = (const Join *) plan;

	return IsA(plan, NestLoop) &&
		   (join->inner_unique || join->jointype == JOIN_SEMI || join->jointype == JOIN_ANTI);
}

/* Besides the outer and the inner one. */
static List *
further_children(Plan *plan)
{
	switch (nodeTag(plan))
	{
		case T_Append:
			return castNode(Append, plan)->appendplans;
		case T_MergeAppend:
			return castNode(MergeAppend, plan)->mergeplans;
		case T_BitmapAnd:
			return castNode(BitmapAnd, plan)->bitmapplans;
		case T_BitmapOr:
			return castNode(BitmapOr, plan)->bitmapplans;
		case T_CustomScan:
			return castNode(CustomScan, plan)->custom_plans;
		case T_SubqueryScan:
			return list_make1(castNode(SubqueryScan, plan)->subplan);
		default:
			return NIL;
	}
}

/* Another extension's node may have its own idea of its children, so these are only counted. */
static void
visit(Placing *placing, Plan *plan, DashDemand demand, bool foreign)
{
	Plan	 *node;
	ListCell *cell;

	if (plan == NULL)
		return;
	check_stack_depth();
	placing->last_node_id = Max(placing->last_node_id, plan->plan_node_id);
	foreign |= IsA(plan, CustomScan) || IsA(plan, ForeignScan);

	/* This comes first, as harmless.c does not know the nodes that the children may get. */
	node = foreign ? NULL : make_node_under(placing, plan, demand);

	demand = demand_below(plan, demand);
	visit(placing, outerPlan(plan), demand, foreign);
	visit(placing, innerPlan(plan), stops_at_first_match(plan) ? DASH_DEMAND_SOME : demand,
		  foreign);
	foreach(cell, further_children(plan))
		visit(placing, lfirst(cell), demand, foreign);

	if (node != NULL)
	{
		outerPlan(plan) = node;
		placing->new_nodes = lappend(placing->new_nodes, node);
	}
}

static void
place_nodes(PlannedStmt *statement, bool settings_fixed)
{
	Placing	  placing = {statement, .settings_fixed = settings_fixed};
	ListCell *cell;

	visit(&placing, statement->planTree, DASH_DEMAND_AS_STATEMENT, false);

	/* A sublink or a CTE is read only as far as it is needed. */
	foreach(cell, statement->subplans)
		visit(&placing, lfirst(cell), DASH_DEMAND_SOME, false);

	/* Parallel workers report on each node by its number. */
	foreach(cell, placing.new_nodes)
		((Plan *) lfirst(cell))->plan_node_id = ++placing.last_node_id;
}

/* Triggers and volatile functions may change settings.  A query of one table is not examined. */
static bool
leaves_settings_alone(Query *query)
{
	bool may_join = query->hasSubLinks || list_length(query->rtable) != 1 ||
					linitial_node(RangeTblEntry, query->rtable)->rtekind != RTE_RELATION;

	return may_join && query->commandType == CMD_SELECT && !query->hasModifyingCTE &&
		   !contain_volatile_functions((Node *) query);
}

static PlannedStmt *
plan_statement(DASH_PLANNER_HOOK_PARAMETERS)
{
	/* The planner takes the query apart, so this cannot wait until it is needed. */
	bool		 settings_fixed = dash_enable_read_ahead && leaves_settings_alone(query);
	PlannedStmt *statement =
		(next_planner_hook ? next_planner_hook : standard_planner)(DASH_PLANNER_HOOK_ARGUMENTS);

	if (dash_enable_read_ahead)
		place_nodes(statement, settings_fixed);
	return statement;
}

void
dash_read_ahead_install(void)
{
	DefineCustomBoolVariable("dash.enable_read_ahead",
							 "Lets joins and inserts look up the keys of coming rows in advance.",
							 NULL, &dash_enable_read_ahead, true, PGC_USERSET, GUC_EXPLAIN, NULL,
							 NULL, NULL);
	DefineCustomIntVariable("dash.min_read_ahead_table_size",
							"Size of the smallest table for which joins and inserts read ahead.",
							NULL, &min_table_pages, DASH_LARGE_TABLE_PAGES, 0, PG_INT32_MAX,
							PGC_USERSET, GUC_UNIT_BLOCKS | GUC_EXPLAIN, NULL, NULL, NULL);
	dash_ahead_node_install();
	next_planner_hook = planner_hook;
	planner_hook = plan_statement;
}
