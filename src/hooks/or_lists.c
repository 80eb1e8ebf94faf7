/*
 * or_lists.c
 *	  Offer a dash index "a = x OR a = y" as the list "a = ANY (ARRAY[x, y])".
 *
 * The planner takes one OR at a time, and with an OR on each of two columns never
 * arrives at a whole key.  So we let it make the index paths of such a relation
 * once more, from conditions in which the ORs are lists.  Those mean exactly what
 * the ORs do, so a plan may enforce either.
 *
 * From 18 core makes lists of plain ORs itself, but not of "a IN (x, y) OR a = z",
 * so every version needs this.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "utils/array.h"
#include "utils/lsyscache.h"

#include "hooks/hooks.h"

/* column = element OR column = element OR ... */
typedef struct Alternatives
{
	Node *column;
	Oid	  operator_id;
	Oid	  collation;
	List *elements;
} Alternatives;

static set_rel_pathlist_hook_type next_pathlist_hook;

static bool
is_dash_column(const RelOptInfo *rel, Node *operand, Oid operator_id)
{
	ListCell *cell;

	foreach(cell, rel->indexlist)
	{
		IndexOptInfo *index = lfirst_node(IndexOptInfo, cell);

		for (int i = 0; i < index->nkeycolumns && dash_is_our_info(index); i++)
		{
			if (match_index_to_operand(operand, i, index) &&
				op_in_opfamily(operator_id, index->opfamily[i]))
				return true;
		}
	}
	return false;
}

/* NIL if they are not known until the query runs. */
static List *
elements_of(Node *array)
{
	const Const	 *constant = (const Const *) array;
	List		 *elements = NIL;
	ArrayType	 *values;
	ArrayIterator iterator;
	Datum		  value;
	bool		  isnull;
	int16		  length;
	bool		  by_value;

	if (IsA(array, ArrayExpr) && !castNode(ArrayExpr, array)->multidims)
		return castNode(ArrayExpr, array)->elements;
	if (!IsA(array, Const) || constant->constisnull)
		return NIL;

	values = DatumGetArrayTypeP(constant->constvalue);
	get_typlenbyval(ARR_ELEMTYPE(values), &length, &by_value);
	iterator = array_create_iterator(values, 0, NULL);
	while (array_iterate(iterator, &value, &isnull))
		elements = lappend(elements, makeConst(ARR_ELEMTYPE(values), -1, constant->constcollid,
											   length, value, isnull, by_value));
	array_free_iterator(iterator);
	return elements;
}

/* Returns false unless the arm compares a column of a dash index with a value or a list. */
static bool
read_arm(const RelOptInfo *rel, const Node *arm, Alternatives *result)
{
	const Expr *clause = IsA(arm, RestrictInfo) ? ((const RestrictInfo *) arm)->clause : NULL;

	if (is_opclause(clause) && list_length(((const OpExpr *) clause)->args) == 2)
	{
		const OpExpr *test = (const OpExpr *) clause;

		if (bms_is_member(rel->relid, ((const RestrictInfo *) arm)->left_relids))
			*result = (Alternatives){linitial(test->args), test->opno, test->inputcollid,
									 list_make1(lsecond(test->args))};
		else
			*result = (Alternatives){lsecond(test->args), get_commutator(test->opno),
									 test->inputcollid, list_make1(linitial(test->args))};
	}
	else if (clause != NULL && IsA(clause, ScalarArrayOpExpr) &&
			 ((const ScalarArrayOpExpr *) clause)->useOr)
	{
		const ScalarArrayOpExpr *test = (const ScalarArrayOpExpr *) clause;

		*result = (Alternatives){linitial(test->args), test->opno, test->inputcollid,
								 elements_of(lsecond(test->args))};
	}
	else
		return false;
	return result->elements != NIL && is_dash_column(rel, result->column, result->operator_id);
}

/* NULL if no array can hold them. */
static Node *
make_array(PlannerInfo *root, const RelOptInfo *rel, List *elements)
{
	ArrayExpr *array = makeNode(ArrayExpr);
	bool	   constant = true;
	ListCell  *cell;

	array->element_typeid = exprType(linitial(elements));
	array->array_typeid = get_array_type(array->element_typeid);
	array->array_collid = exprCollation(linitial(elements));
	array->elements = elements;
	array->location = -1;
	foreach(cell, elements)
	{
		if (exprType(lfirst(cell)) != array->element_typeid)
			return NULL;
		constant &= IsA(lfirst(cell), Const);
	}
	if (!OidIsValid(array->array_typeid) || contain_volatile_functions((Node *) elements) ||
		contain_subplans((Node *) elements) ||
		bms_is_member(rel->relid, pull_varnos(root, (Node *) elements)))
		return NULL;
	return constant ? eval_const_expressions(root, (Node *) array) : (Node *) array;
}

/* The one list that says what these arms of an OR say, or NULL. */
static Expr *
make_list(PlannerInfo *root, const RelOptInfo *rel, const List *arms)
{
	Alternatives	   first = {0};
	List			  *elements = NIL;
	Node			  *array;
	ScalarArrayOpExpr *list;
	ListCell		  *cell;

	foreach(cell, arms)
	{
		Alternatives arm;

		if (!read_arm(rel, lfirst(cell), &arm))
			return NULL;
		if (elements == NIL)
			first = arm;
		else if (arm.operator_id != first.operator_id || arm.collation != first.collation ||
				 !equal(arm.column, first.column))
			return NULL;
		elements = list_concat(elements, arm.elements);
	}
	array = make_array(root, rel, elements);
	if (array == NULL)
		return NULL;

	list = makeNode(ScalarArrayOpExpr);
	list->opno = first.operator_id;
	list->opfuncid = get_opcode(first.operator_id);
	list->useOr = true;
	list->inputcollid = first.collation;
	list->args = list_make2(first.column, array);
	list->location = -1;
	return (Expr *) list;
}

/* A copy keeps the original's security level and its place among outer joins. */
static RestrictInfo *
restate(const RestrictInfo *original, Expr *clause, Expr *orclause)
{
	RestrictInfo *copy = makeNode(RestrictInfo);

	*copy = *original;
	copy->clause = clause;
	copy->orclause = orclause;
	copy->eval_cost.startup = -1;
	return copy;
}

static List *fold_each(PlannerInfo *root, const RelOptInfo *rel, List *conditions);

/* Takes a RestrictInfo, or an AND of them.  Returns the same node if nothing in it folds. */
static Node *
fold(PlannerInfo *root, const RelOptInfo *rel, Node *node)
{
	const RestrictInfo *condition = (const RestrictInfo *) node;
	List			   *args;
	List			   *folded;
	Expr			   *list;

	if (is_andclause(node))
	{
		args = castNode(BoolExpr, node)->args;
		folded = fold_each(root, rel, args);
		return folded == args ? node : (Node *) make_andclause(folded);
	}
	if (condition->orclause == NULL)
		return node;

	args = castNode(BoolExpr, condition->orclause)->args;
	list = make_list(root, rel, args);
	if (list != NULL)
		return (Node *) restate(condition, list, NULL);
	folded = fold_each(root, rel, args);
	return folded == args ? node
						  : (Node *) restate(condition, condition->clause, make_orclause(folded));
}

/* Returns the same list if nothing in it folds. */
static List *
fold_each(PlannerInfo *root, const RelOptInfo *rel, List *conditions)
{
	List	 *result = conditions;
	ListCell *cell;

	check_stack_depth();
	foreach(cell, conditions)
	{
		Node *folded = fold(root, rel, lfirst(cell));

		if (folded == lfirst(cell))
			continue;
		if (result == conditions)
			result = list_copy(conditions);
		lfirst(list_nth_cell(result, foreach_current_index(cell))) = folded;
	}
	return result;
}

/* Does core make index paths for the relation, and is there a dash index? */
static bool
may_use_dash(RelOptInfo *rel, const RangeTblEntry *entry)
{
	bool	  found = false;
	ListCell *cell;

	foreach(cell, rel->indexlist)
		found |= dash_is_our_info(lfirst(cell));
	if (!found || entry->inh || entry->tablesample != NULL || IS_DUMMY_REL(rel))
		return false;
	foreach(cell, rel->baserestrictinfo)
	{
		if (IsA(lfirst_node(RestrictInfo, cell)->clause, CurrentOfExpr))
			return false;
	}
	return true;
}

/* A path keeps its index's description, and the plan takes its filter from there. */
static List *
fold_for_indexes(PlannerInfo *root, const RelOptInfo *rel, List *restrictions)
{
	List	 *indexes = list_copy(rel->indexlist);
	ListCell *cell;

	foreach(cell, indexes)
	{
		IndexOptInfo *original = lfirst_node(IndexOptInfo, cell);
		IndexOptInfo *copy;

		if (!dash_is_our_info(original))
			continue;
		copy = makeNode(IndexOptInfo);
		*copy = *original;
		copy->indrestrictinfo = original->indrestrictinfo == rel->baserestrictinfo
									? restrictions
									: fold_each(root, rel, original->indrestrictinfo);
		lfirst(cell) = copy;
	}
	return indexes;
}

static void
add_list_paths(PlannerInfo *root, RelOptInfo *rel)
{
	List *indexes = rel->indexlist;
	List *restrictions = rel->baserestrictinfo;
	List *joins = rel->joininfo;
	List *folded_restrictions = fold_each(root, rel, restrictions);
	List *folded_joins = fold_each(root, rel, joins);

	if (folded_restrictions == restrictions && folded_joins == joins)
		return;
	rel->indexlist = fold_for_indexes(root, rel, folded_restrictions);
	rel->baserestrictinfo = folded_restrictions;
	rel->joininfo = folded_joins;
	create_index_paths(root, rel);
	rel->indexlist = indexes;
	rel->baserestrictinfo = restrictions;
	rel->joininfo = joins;
}

/* Other hooks come last, as they may want to choose among all paths. */
static void
set_paths(PlannerInfo *root, RelOptInfo *rel, Index position, RangeTblEntry *entry)
{
	if (may_use_dash(rel, entry))
		add_list_paths(root, rel);
	if (next_pathlist_hook)
		next_pathlist_hook(root, rel, position, entry);
}

void
dash_or_lists_install(void)
{
	next_pathlist_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = set_paths;
}
