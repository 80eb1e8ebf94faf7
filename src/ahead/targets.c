/*
 * targets.c
 *	  Find the dash indexes whose keys can be told from a plan's rows.
 */
#include "postgres.h"

#include <math.h>

#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/pg_index.h"
#include "commands/defrem.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "parser/parsetree.h"
#include "storage/bufmgr.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#include "ahead/ahead.h"
#include "ahead/hint.h"
#include "ahead/targets.h"

/* Each key is looked up in every partition, even if the executor will prune all but one. */
#define MAX_PARTITIONS 8

typedef struct JoinSearch
{
	DashScrutiny   *scrutiny;
	const NestLoop *loop;
	List		   *targets;
	double			table_pages; /* of them all */

	/* What the key that is being rewritten was found to use. */
	bool uses_outer_row;
	bool uses_inner_side;
} JoinSearch;

/*
 * Copy the table's columns that a valid dash index has, with 0 for an expression, and return
 * their number.  Any other index has none.
 */
static int
read_key_columns(Oid index, AttrNumber *columns)
{
	HeapTuple	  tuple = SearchSysCache1(RELOID, ObjectIdGetDatum(index));
	Form_pg_index form;
	Oid			  method;
	int			  count;

	/* An index may be hypothetical. */
	if (!HeapTupleIsValid(tuple))
		return 0;
	method = ((Form_pg_class) GETSTRUCT(tuple))->relam;
	ReleaseSysCache(tuple);
	if (method < FirstNormalObjectId || method != get_am_oid("dash", true))
		return 0;

	tuple = SearchSysCache1(INDEXRELID, ObjectIdGetDatum(index));
	if (!HeapTupleIsValid(tuple))
		return 0;
	form = (Form_pg_index) GETSTRUCT(tuple);
	count = form->indisvalid ? form->indnkeyatts : 0;
	memcpy(columns, form->indkey.values, count * sizeof(AttrNumber));
	ReleaseSysCache(tuple);
	return count;
}

/* Put the outer row's columns in place of the parameters that the loop sets from them. */
static Node *
use_outer_row(Node *node, JoinSearch *search)
{
	const Param *param = (const Param *) node;
	ListCell	*cell;

	if (node == NULL || !IsA(node, Param) || param->paramkind != PARAM_EXEC)
		return expression_tree_mutator(node, use_outer_row, search);
	foreach(cell, search->loop->nestParams)
	{
		const NestLoopParam *source = lfirst_node(NestLoopParam, cell);

		if (source->paramno == param->paramid)
		{
			search->uses_outer_row = true;
			return copyObjectImpl(source->paramval);
		}
	}
	search->uses_inner_side |= !bms_is_member(param->paramid, innerPlan(search->loop)->extParam);
	return copyObjectImpl(param);
}

/* An index's conditions have its column on the left.  A list overlaps its own lookups. */
static const OpExpr *
find_equality(const List *conditions, int column)
{
	ListCell *cell;

	foreach(cell, conditions)
	{
		const OpExpr *condition = lfirst(cell);

		if (IsA(condition, OpExpr) && IsA(linitial(condition->args), Var) &&
			linitial_node(Var, condition->args)->varattno == column + 1)
			return condition;
	}
	return NULL;
}

static void
consider_scan(JoinSearch *search, const Scan *scan, Oid index, const List *conditions)
{
	AttrNumber columns[INDEX_MAX_KEYS];
	int		   ncolumns = read_key_columns(index, columns);
	List	  *values = NIL;
	List	  *types = NIL;
	Relation   heap;
	bool	   fetches;

	search->uses_outer_row = false;
	search->uses_inner_side = false;
	for (int i = 0; i < ncolumns; i++)
	{
		const OpExpr *condition = find_equality(conditions, i);
		Oid			  left;
		Oid			  right;

		if (condition == NULL)
			return;
		op_input_types(condition->opno, &left, &right);
		types = lappend_oid(types, right);
		values = lappend(values, use_outer_row(lsecond(condition->args), search));
	}
	if (!search->uses_outer_row || search->uses_inner_side ||
		!dash_expression_is_harmless(search->scrutiny, (Node *) values))
		return;

	heap =
		table_open(rt_fetch(scan->scanrelid, search->scrutiny->statement->rtable)->relid, NoLock);
	search->table_pages += RelationGetNumberOfBlocks(heap);
	fetches =
		!IsA(scan, IndexOnlyScan) || heap->rd_rel->relallvisible <= heap->rd_rel->relpages / 2;
	table_close(heap, NoLock);
	search->targets =
		lappend(search->targets,
				dash_hint_describe(scan->scanrelid, index,
								   fetches ? DASH_USE_FETCH : DASH_USE_LOOKUP, values, types));
}

/* Find the scans that a run of the plan begins with. */
static void
search_inner_side(JoinSearch *search, const Plan *plan)
{
	const Scan *scan = (const Scan *) plan;
	ListCell   *cell;

	if (plan == NULL)
		return;
	switch (nodeTag(plan))
	{
		case T_IndexScan:
			consider_scan(search, scan, ((const IndexScan *) plan)->indexid,
						  ((const IndexScan *) plan)->indexqual);
			break;
		case T_IndexOnlyScan:
			consider_scan(search, scan, ((const IndexOnlyScan *) plan)->indexid,
						  ((const IndexOnlyScan *) plan)->indexqual);
			break;
		case T_BitmapIndexScan:
			consider_scan(search, scan, ((const BitmapIndexScan *) plan)->indexid,
						  ((const BitmapIndexScan *) plan)->indexqual);
			break;
		case T_Append:
			if (list_length(((const Append *) plan)->appendplans) > MAX_PARTITIONS)
				break;
			foreach(cell, ((const Append *) plan)->appendplans)
				search_inner_side(search, lfirst(cell));
			break;
		case T_SubqueryScan:
			search_inner_side(search, ((const SubqueryScan *) plan)->subplan);
			break;
		default:
			search_inner_side(search, outerPlan(plan));
			break;
	}
}

List *
dash_targets_of_join(DashScrutiny *scrutiny, const NestLoop *loop)
{
	JoinSearch search = {scrutiny, .loop = loop};

	if (loop->nestParams != NIL)
		search_inner_side(&search, innerPlan(loop));
	return dash_read_ahead_pays(outerPlan(loop)->plan_rows, search.table_pages) ? search.targets
																				: NIL;
}

/* The source's columns are the table's.  A generated one is null there, and so gives no key. */
static List *
describe_insert(Index table, Oid index, const Plan *source)
{
	AttrNumber columns[INDEX_MAX_KEYS];
	int		   ncolumns = read_key_columns(index, columns);
	List	  *values = NIL;
	List	  *types = NIL;

	for (int i = 0; i < ncolumns; i++)
	{
		TargetEntry *value = get_tle_by_resno(source->targetlist, columns[i]);

		if (value == NULL)
			return NIL;
		values = lappend(values, makeVarFromTargetEntry(OUTER_VAR, value));
		types = lappend_oid(types, InvalidOid);
	}
	return ncolumns > 0 ? dash_hint_describe(table, index, DASH_USE_INSERT, values, types) : NIL;
}

List *
dash_targets_of_insert(const PlannedStmt *statement, const ModifyTable *insert)
{
	Index				 table = linitial_int(insert->resultRelations);
	const RangeTblEntry *entry = rt_fetch(table, statement->rtable);
	const Plan			*source = outerPlan(insert);
	List				*targets = NIL;
	Relation			 heap;
	ListCell			*cell;

	if (entry->relkind != RELKIND_RELATION || !dash_read_ahead_pays(source->plan_rows, INFINITY))
		return NIL;
	heap = table_open(entry->relid, NoLock);
	foreach(cell, RelationGetIndexList(heap))
	{
		List *target = describe_insert(table, lfirst_oid(cell), source);

		if (target != NIL)
			targets = lappend(targets, target);
	}
	if (targets != NIL &&
		!dash_read_ahead_pays(source->plan_rows,
							  RelationGetNumberOfBlocks(heap) +
								  source->plan_rows * source->plan_width / BLCKSZ))
		targets = NIL;
	table_close(heap, NoLock);
	return targets;
}
