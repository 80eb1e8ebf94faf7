/*
 * harmless.c
 *	  Which plans and expressions may run earlier than they would have.
 *
 * Harmless code changes nothing, depends only on its input and the statement's snapshot, and
 * raises no error over any value.  So nobody can tell when it ran, whatever the rest of the
 * statement does meanwhile.  Whatever this file does not know is taken to be harmful.
 *
 * The first row is never read early.  Thus anything goes in the work that a plan finishes
 * before its first row, such as the input of a sort.  A node is called "leading" here if it
 * returns a row before the whole plan does, and is not started again after that.
 */
#include "postgres.h"

#include "access/sysattr.h"
#include "access/transam.h"
#include "catalog/pg_class.h"
#include "catalog/pg_proc.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "parser/parsetree.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "ahead/harmless.h"

/* An error would tell something of the arguments, so a leakproof function raises none. */
static bool
is_harmful_function(Oid function, void *context)
{
	switch (function)
	{
		/* These common ones cannot fail either. */
		case F_ENUM_EQ:
		case F_ENUM_NE:
		case F_NUMERIC_EQ:
		case F_NUMERIC_NE:
		case F_NUMERIC_LT:
		case F_NUMERIC_LE:
		case F_NUMERIC_GT:
		case F_NUMERIC_GE:
			return false;
		default:
			return !get_func_leakproof(function) ||
				   func_volatile(function) != PROVOLATILE_IMMUTABLE;
	}
}

/* Even a leakproof function may refuse a collation that is unknown or not deterministic. */
static bool
has_doubtful_collation(Node *call, const List *arguments)
{
	Oid collation = exprInputCollation(call);

	if (OidIsValid(collation))
		return !get_collation_isdeterministic(collation);
	return arguments != NIL && type_is_collatable(exprType(linitial(arguments)));
}

static bool
is_harmful_call(Node *call, const List *arguments)
{
	return check_functions_in_node(call, is_harmful_function, NULL) ||
		   has_doubtful_collation(call, arguments);
}

static bool
find_harm(Node *node, DashScrutiny *scrutiny)
{
	bool harmful = false;

	if (node == NULL)
		return false;
	switch (nodeTag(node))
	{
		case T_Var:
			/* The other system columns change when a row is locked or updated. */
			return castNode(Var, node)->varattno < SelfItemPointerAttributeNumber &&
				   castNode(Var, node)->varattno != TableOidAttributeNumber;
		case T_Param:
			if (castNode(Param, node)->paramkind == PARAM_EXEC)
				scrutiny->params =
					list_append_unique_int(scrutiny->params, castNode(Param, node)->paramid);
			break;
		case T_FuncExpr:
			harmful = is_harmful_call(node, castNode(FuncExpr, node)->args);
			break;
		case T_OpExpr:
		case T_DistinctExpr:
		case T_NullIfExpr:
			harmful = is_harmful_call(node, ((OpExpr *) node)->args);
			break;
		case T_ScalarArrayOpExpr:
			harmful = is_harmful_call(node, castNode(ScalarArrayOpExpr, node)->args);
			break;
		case T_ArrayExpr:
			harmful = castNode(ArrayExpr, node)->multidims;
			break;
		case T_BoolExpr:
		case T_BooleanTest:
		case T_CaseExpr:
		case T_CaseTestExpr:
		case T_CoalesceExpr:
		case T_Const:
		case T_List:
		case T_NullTest:
		case T_RelabelType:
		case T_RowExpr:
		case T_TargetEntry:
			break;
		default:
			return true;
	}
	return harmful || expression_tree_walker(node, find_harm, scrutiny);
}

bool
dash_expression_is_harmless(DashScrutiny *scrutiny, Node *expression)
{
	return !find_harm(expression, scrutiny);
}

static bool
are_harmless(DashScrutiny *scrutiny, List *expressions)
{
	return !find_harm((Node *) expressions, scrutiny);
}

static bool
are_harmless_operators(const Oid *operators, int count)
{
	for (int i = 0; i < count; i++)
	{
		if (is_harmful_function(get_opcode(operators[i]), NULL))
			return false;
	}
	return true;
}

/* Being stable is not enough: pg_current_xact_id_if_assigned() changes at the first row lock. */
static bool
function_may_vary(Oid function, void *context)
{
	switch (function)
	{
		case F_CURRENT_SETTING_TEXT:
		case F_CURRENT_SETTING_TEXT_BOOL:
		case F_DATE_TRUNC_TEXT_TIMESTAMPTZ:
		case F_NOW:
		case F_TIMESTAMPTZ_MI_INTERVAL:
		case F_TIMESTAMPTZ_PL_INTERVAL:
			return false;
		default:
			return function >= FirstGenbkiObjectId ||
				   func_volatile(function) != PROVOLATILE_IMMUTABLE;
	}
}

/* Could this differ from one row to the next, with the settings fixed? */
static bool
may_vary(Node *node, void *context)
{
	if (node == NULL)
		return false;
	switch (nodeTag(node))
	{
		case T_CoalesceExpr:
		case T_CoerceViaIO:
		case T_Const:
		case T_FuncExpr:
		case T_List:
		case T_NullIfExpr:
		case T_OpExpr:
		case T_Param:
		case T_RelabelType:
		case T_SQLValueFunction:
			return check_functions_in_node(node, function_may_vary, NULL) ||
				   expression_tree_walker(node, may_vary, NULL);
		default:
			return true;
	}
}

/*
 * A node's first row has passed all its conditions.  So an operand like now() - interval '1 day'
 * has been evaluated by then, and will give the same again.
 */
static bool
are_harmless_conditions(DashScrutiny *scrutiny, List *conditions, bool leading)
{
	ListCell *cell;
	ListCell *operand;

	if (!leading || !scrutiny->settings_fixed)
		return are_harmless(scrutiny, conditions);
	foreach(cell, conditions)
	{
		Node *condition = lfirst(cell);

		if (!IsA(condition, OpExpr))
		{
			if (find_harm(condition, scrutiny))
				return false;
			continue;
		}
		if (is_harmful_call(condition, castNode(OpExpr, condition)->args))
			return false;
		foreach(operand, castNode(OpExpr, condition)->args)
		{
			if (may_vary(lfirst(operand), NULL) && find_harm(lfirst(operand), scrutiny))
				return false;
		}
	}
	return true;
}

/* The target list of "SELECT unnest(array)". */
static bool
only_unnests(DashScrutiny *scrutiny, List *targets)
{
	ListCell *cell;

	foreach(cell, targets)
	{
		Node *target = (Node *) lfirst_node(TargetEntry, cell)->expr;

		if (IsA(target, FuncExpr) && castNode(FuncExpr, target)->funcid == F_UNNEST_ANYARRAY)
			target = (Node *) castNode(FuncExpr, target)->args;
		if (find_harm(target, scrutiny))
			return false;
	}
	return true;
}

static bool is_harmless(DashScrutiny *scrutiny, Plan *plan, bool leading);

static bool
is_harmless_append(DashScrutiny *scrutiny, const Append *append)
{
	ListCell *cell;

	foreach(cell, append->appendplans)
	{
		if (!is_harmless(scrutiny, lfirst(cell), false))
			return false;
	}
	return true;
}

/* A right or full join may return rows that have not met the outer side, so it leads nothing. */
static bool
is_harmless_hash_join(DashScrutiny *scrutiny, HashJoin *join, bool leading)
{
	JoinType type = join->join.jointype;

	return leading && are_harmless(scrutiny, join->join.joinqual) &&
		   are_harmless(scrutiny, join->hashclauses) &&
		   is_harmless(scrutiny, outerPlan(join),
					   type == JOIN_INNER || type == JOIN_LEFT || type == JOIN_SEMI ||
						   type == JOIN_ANTI);
}

/* All but the target list and the filter, which every node has. */
static bool
does_harmless_work(DashScrutiny *scrutiny, Plan *plan, bool leading)
{
	switch (nodeTag(plan))
	{
		case T_SeqScan:
			/* A sequence's row changes whatever the snapshot. */
			return rt_fetch(((Scan *) plan)->scanrelid, scrutiny->statement->rtable)->relkind !=
				   RELKIND_SEQUENCE;
		case T_IndexScan:
			return castNode(IndexScan, plan)->indexorderby == NIL &&
				   are_harmless_conditions(scrutiny, castNode(IndexScan, plan)->indexqualorig,
										   leading);
		case T_IndexOnlyScan:
			return castNode(IndexOnlyScan, plan)->indexorderby == NIL &&
				   are_harmless_conditions(scrutiny, castNode(IndexOnlyScan, plan)->indexqual,
										   leading) &&
				   are_harmless_conditions(scrutiny, castNode(IndexOnlyScan, plan)->recheckqual,
										   leading);
		case T_BitmapHeapScan:
			/* A lossy index is searched by conditions of its own, which are not among these. */
			return leading && are_harmless_conditions(
								  scrutiny, castNode(BitmapHeapScan, plan)->bitmapqualorig, true);
		case T_ValuesScan:
			return are_harmless(scrutiny, castNode(ValuesScan, plan)->values_lists);
		case T_FunctionScan:
			/* Of several functions, too, each is run to its end for the first row. */
			return leading;
		case T_CteScan:
			return is_harmless(
				scrutiny,
				list_nth(scrutiny->statement->subplans, castNode(CteScan, plan)->ctePlanId - 1),
				leading);
		case T_SubqueryScan:
			return is_harmless(scrutiny, castNode(SubqueryScan, plan)->subplan, leading);
		case T_Append:
			/* A later start could have to prune partitions. */
			return leading && is_harmless_append(scrutiny, castNode(Append, plan));
		case T_NestLoop:
			return are_harmless(scrutiny, castNode(NestLoop, plan)->join.joinqual) &&
				   is_harmless(scrutiny, outerPlan(plan), leading) &&
				   is_harmless(scrutiny, innerPlan(plan), false);
		case T_HashJoin:
			return is_harmless_hash_join(scrutiny, castNode(HashJoin, plan), leading);

		/* One that has spilled to disk goes on comparing rows as it returns them. */
		case T_Sort:
			return leading && are_harmless_operators(castNode(Sort, plan)->sortOperators,
													 castNode(Sort, plan)->numCols);
		case T_Agg:
			return leading && castNode(Agg, plan)->aggstrategy == AGG_HASHED &&
				   castNode(Agg, plan)->groupingSets == NIL &&
				   are_harmless_operators(castNode(Agg, plan)->grpOperators,
										  castNode(Agg, plan)->numCols);

		case T_Unique:
			return are_harmless_operators(castNode(Unique, plan)->uniqOperators,
										  castNode(Unique, plan)->numCols) &&
				   is_harmless(scrutiny, outerPlan(plan), leading);
		case T_Memoize:
			return are_harmless(scrutiny, castNode(Memoize, plan)->param_exprs) &&
				   are_harmless_operators(castNode(Memoize, plan)->hashOperators,
										  castNode(Memoize, plan)->numKeys) &&
				   is_harmless(scrutiny, outerPlan(plan), leading);
		case T_Limit:
			return leading && castNode(Limit, plan)->uniqNumCols == 0 &&
				   is_harmless(scrutiny, outerPlan(plan), true);
		case T_Result:
			return (leading || !find_harm(castNode(Result, plan)->resconstantqual, scrutiny)) &&
				   (outerPlan(plan) == NULL || is_harmless(scrutiny, outerPlan(plan), leading));
		case T_Material:
		case T_ProjectSet:
			return is_harmless(scrutiny, outerPlan(plan), leading);
		default:
			return false;
	}
}

static bool
is_harmless(DashScrutiny *scrutiny, Plan *plan, bool leading)
{
	check_stack_depth();

	/* The node's own initplans may be run again at any rescan of it. */
	return plan->initPlan == NIL && does_harmless_work(scrutiny, plan, leading) &&
		   are_harmless_conditions(scrutiny, plan->qual, leading) &&
		   (IsA(plan, ProjectSet) ? only_unnests(scrutiny, plan->targetlist)
								  : are_harmless(scrutiny, plan->targetlist));
}

bool
dash_plan_is_harmless(DashScrutiny *scrutiny, Plan *plan)
{
	return is_harmless(scrutiny, plan, true);
}
