/*
 * cost.c
 *	  What a scan of a dash index costs.
 */
#include "postgres.h"

#include <math.h>

#include "access/genam.h"
#include "access/transam.h"
#include "catalog/pg_am.h"
#include "catalog/pg_statistic.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "utils/lsyscache.h"
#include "utils/selfuncs.h"
#include "utils/spccache.h"

#include "ahead/ahead.h"
#include "compat.h"
#include "hooks/hooks.h"
#include "index/load.h"
#include "key/choices.h"

/* A probe reads a few cache lines of a mapping, where the others search a buffer. */
#define PROBE_COST_FACTOR 0.5

/* A pass over the heap takes this many times as long as a sequential scan. */
#define HEAP_PASS_FACTOR 4

/* And with no whole key it is never the better plan, however small the table seems. */
#define PARTIAL_KEY_PENALTY 10000

/* More than the descent of any btree. */
#define DESCENT_COST (400 * cpu_operator_cost)

/* So many lookups in place of one are a fair price for being sure. */
#define MAX_RIVAL_LOOKUPS 10

/* Further columns thin out the rows of one column's value.  This is btree's allowance. */
#define SEVERAL_COLUMNS_FACTOR 0.75

/* What is left of the time of a lookup and its fetch, in a join that reads ahead. */
#define READ_AHEAD_FACTOR 0.5

/* What the conditions of a path come to. */
typedef struct Search
{
	double probes; /* infinity if the key is not whole */
	double longest_list;
	List  *strictest_quals; /* one for each column that has any */
} Search;

/* Can the scan make a key from the right side of this operator? */
static bool
gives_key(const IndexOptInfo *info, int column, Oid operator_id)
{
	Relation	  index;
	DashKeyFormat format;
	DashCondition condition;
	Oid			  left;
	Oid			  right;
	bool		  result;

	if (info->hypothetical || operator_id < FirstNormalObjectId)
		return true;
	op_input_types(operator_id, &left, &right);
	if (left == right)
		return true;

	index = index_open(info->indexoid, NoLock);
	dash_key_choose_format(index, false, &format);
	result = dash_condition_init(&condition, index, &format, column, right);
	index_close(index, NoLock);
	return result;
}

/* How many values a condition allows a column, or infinity if that is of no help. */
static double
count_choices(PlannerInfo *root, const IndexOptInfo *info, int column, const Expr *clause)
{
	const ScalarArrayOpExpr *list = (const ScalarArrayOpExpr *) clause;

	if (!IsA(clause, ScalarArrayOpExpr))
		return gives_key(info, column, ((const OpExpr *) clause)->opno) ? 1 : INFINITY;
	if (!gives_key(info, column, list->opno))
		return INFINITY;
	return fmax(1, dash_estimate_array_length(root, lsecond(list->args)));
}

static Selectivity
share_of(PlannerInfo *root, const IndexOptInfo *info, RestrictInfo *qual)
{
	return clause_selectivity(root, (Node *) qual, (int) info->rel->relid, JOIN_INNER, NULL);
}

/* Of the conditions on one column only the strictest counts, as they are seldom independent. */
static Search
describe_search(PlannerInfo *root, const IndexPath *path)
{
	const IndexOptInfo *info = path->indexinfo;
	Search				search = {.probes = 1, .longest_list = 1};

	for (int column = 0; column < info->nkeycolumns; column++)
	{
		RestrictInfo *strictest = NULL;
		double		  choices = INFINITY;
		ListCell	 *cell;
		ListCell	 *other;

		foreach(cell, path->indexclauses)
		{
			const IndexClause *clause = lfirst_node(IndexClause, cell);

			if (clause->indexcol != column)
				continue;
			foreach(other, clause->indexquals)
			{
				RestrictInfo *qual = lfirst_node(RestrictInfo, other);

				choices = fmin(choices, count_choices(root, info, column, qual->clause));
				if (strictest == NULL ||
					share_of(root, info, qual) < share_of(root, info, strictest))
					strictest = qual;
			}
		}
		search.probes *= choices;
		search.longest_list = fmax(search.longest_list, choices);
		if (strictest != NULL)
			search.strictest_quals = lappend(search.strictest_quals, strictest);
	}
	return search;
}

/* How closely a column's values follow the heap's order, from 0 to 1. */
static double
correlation_of(PlannerInfo *root, const IndexOptInfo *info, int column)
{
	const TargetEntry *entry = list_nth_node(TargetEntry, info->indextlist, column);
	VariableStatData   variable;
	AttStatsSlot	   slot;
	double			   correlation = 0;

	examine_variable(root, (Node *) entry->expr, (int) info->rel->relid, &variable);
	if (HeapTupleIsValid(variable.statsTuple) &&
		get_attstatsslot(&slot, variable.statsTuple, STATISTIC_KIND_CORRELATION, InvalidOid,
						 ATTSTATSSLOT_NUMBERS))
	{
		correlation = fabsf(slot.numbers[0]);
		free_attstatsslot(&slot);
	}
	ReleaseVariableStats(variable);
	return correlation;
}

/*
 * A key's TIDs come in heap order, as in a btree, so equal values that lie together are read
 * together.  A btree goes by its first column.  Our columns have no order, so the best counts.
 */
static double
estimate_correlation(PlannerInfo *root, const IndexOptInfo *info)
{
	double best = 0;

	for (int column = 0; column < info->nkeycolumns; column++)
		best = fmax(best, correlation_of(root, info, column));
	return info->nkeycolumns > 1 ? best * SEVERAL_COLUMNS_FACTOR : best;
}

/* The fewest values that a condition allows the column.  A list's length may have to be guessed. */
static double
count_values(PlannerInfo *root, const List *conditions, IndexOptInfo *index, int column,
			 bool may_guess)
{
	double	  fewest = INFINITY;
	ListCell *cell;

	foreach(cell, conditions)
	{
		const RestrictInfo		*condition = lfirst_node(RestrictInfo, cell);
		const Expr				*clause = condition->clause;
		const ScalarArrayOpExpr *list = (const ScalarArrayOpExpr *) clause;

		if (condition->mergeopfamilies != NIL &&
			!bms_overlap(condition->left_relids, condition->right_relids) &&
			(match_index_to_operand(get_leftop(clause), column, index) ||
			 match_index_to_operand(get_rightop(clause), column, index)))
			return 1;
		if (IsA(clause, ScalarArrayOpExpr) && list->useOr &&
			is_pseudo_constant_for_index(root, lsecond(list->args), index) &&
			(may_guess || IsA(lsecond(list->args), Const) || IsA(lsecond(list->args), ArrayExpr)) &&
			match_index_to_operand(linitial(list->args), column, index) &&
			get_op_opfamily_strategy(list->opno, index->opfamily[column]) == BTEqualStrategyNumber)
			fewest = fmin(fewest, fmax(1, dash_estimate_array_length(root, lsecond(list->args))));
	}
	return fewest;
}

/* An index's quals have its column on the left. */
static bool
searches(const List *quals, IndexOptInfo *index, int column)
{
	ListCell *cell;

	foreach(cell, quals)
	{
		Expr *clause = lfirst_node(RestrictInfo, cell)->clause;
		List *args = IsA(clause, OpExpr) ? castNode(OpExpr, clause)->args
										 : castNode(ScalarArrayOpExpr, clause)->args;

		if (match_index_to_operand(linitial(args), column, index))
			return true;
	}
	return false;
}

static int
count_shared_columns(const List *quals, IndexOptInfo *other)
{
	int shared = 0;

	for (int column = 0; column < other->nkeycolumns; column++)
		shared += searches(quals, other, column);
	return shared;
}

/*
 * How many lookups would another index make for each of ours?  Returns infinity if it
 * cannot be searched by its whole key.
 */
static double
count_rival_lookups(PlannerInfo *root, IndexOptInfo *other, const List *quals,
					const List *conditions, bool may_guess)
{
	double lookups = 1;

	for (int column = 0; column < other->nkeycolumns; column++)
	{
		if (!searches(quals, other, column))
			lookups *= count_values(root, conditions, other, column, may_guess);
	}
	return lookups;
}

/*
 * Another index may be sure to find few rows, as it is unique, or no more than we do, as it
 * has our columns and another or a predicate.  Our estimate may be as low, but rests on
 * statistics.  Returns the best such rival's lookups for each of ours, or infinity.
 *
 * A list that is longer than we guess does little harm, unless the rival would fetch more rows
 * for it, or multiply it by a list of ours.
 */
static double
find_surer_rival(PlannerInfo *root, const IndexPath *path, const List *quals, double probes)
{
	const IndexOptInfo *own = path->indexinfo;
	const RelOptInfo   *rel = own->rel;
	List			   *conditions = rel->baserestrictinfo;
	double				fewest = INFINITY;
	ListCell		   *cell;

	if (own->unique)
		return INFINITY;
	if (path->path.param_info != NULL)
		conditions = list_concat_copy(conditions, path->path.param_info->ppi_clauses);
	foreach(cell, rel->indexlist)
	{
		IndexOptInfo *other = lfirst_node(IndexOptInfo, cell);
		int			  shared;
		bool		  narrower;
		bool		  finds_subset;

		if ((other->relam != BTREE_AM_OID && !dash_is_our_info(other)) ||
			(other->indpred != NIL && !other->predOK))
			continue;
		shared = count_shared_columns(quals, other);
		if (shared == other->nkeycolumns && other->unique && other->indpred == NIL)
			return INFINITY;
		narrower = shared < other->nkeycolumns || (other->indpred != NIL && own->indpred == NIL);
		finds_subset = shared >= own->nkeycolumns;
		if (narrower && (other->unique || finds_subset))
			fewest = fmin(fewest, count_rival_lookups(root, other, quals, conditions,
													  finds_subset && probes == 1));
	}
	return fewest;
}

/* As genericcostestimate() reckons, but that multiplies the lists on one column. */
static Cost
cost_of_pages(PlannerInfo *root, const IndexOptInfo *info, double pages, double loop_count)
{
	double page_cost;

	get_tablespace_page_costs(info->reltablespace, &page_cost, NULL);
	if (pages * loop_count > 1)
		pages =
			index_pages_fetched(pages * loop_count, info->pages, info->pages, root) / loop_count;
	return pages * page_cost;
}

/* While a large index can have no pool, each probe reads all its pages. */
static Cost
cost_without_pool(const IndexOptInfo *info)
{
	Relation	index;
	BlockNumber pages;

	if (info->hypothetical)
		return 0;
	index = index_open(info->indexoid, NoLock);
	pages = dash_pages_per_lookup(index);
	index_close(index, NoLock);
	return pages * seq_page_cost;
}

void
dash_cost_estimate(PlannerInfo *root, IndexPath *path, double loop_count, Cost *startup_cost,
				   Cost *total_cost, Selectivity *selectivity, double *correlation, double *pages)
{
	IndexOptInfo	 *info = path->indexinfo;
	const RelOptInfo *heap = info->rel;
	List			 *quals = get_quals_from_indexclauses(path->indexclauses);
	Search			  search = describe_search(root, path);
	double			  probes = search.probes;
	double			  entries;
	Cost			  page_cost;
	Cost			  search_cost;
	double			  rival_lookups;

	*selectivity =
		clauselist_selectivity(root, add_predicate_to_index_quals(info, search.strictest_quals),
							   (int) heap->relid, JOIN_INNER, NULL);
	*correlation = 0;
	*startup_cost = index_other_operands_eval_cost(root, quals);

	if (isinf(probes) || dash_pass_beats_probes(probes, search.longest_list, heap->tuples))
	{
		*pages = 1;
		*startup_cost +=
			HEAP_PASS_FACTOR * (heap->pages * seq_page_cost + heap->tuples * cpu_tuple_cost);
		if (isinf(probes))
		{
			*startup_cost += PARTIAL_KEY_PENALTY;
			dash_leave_conditions_to_executor(path);
		}
		*total_cost = *startup_cost;
		return;
	}

	entries = clamp_row_est(*selectivity * heap->tuples);
	if (info->unique)
		entries = fmin(entries, probes);
	if (entries > 1)
		*correlation = estimate_correlation(root, info);
	*pages = fmax(1, ceil(entries * info->pages / fmax(1, info->tuples)));

	/* Unlike descents, further probes cost next to nothing as long as the pool is in memory. */
	page_cost = cost_of_pages(
		root, info, fmax(*pages, probes * (1 - (double) effective_cache_size / info->pages)),
		loop_count);

	/* A probe counts as one operator for each column, and one for the lookup. */
	*total_cost =
		*startup_cost + probes * (info->nkeycolumns + 1) * cpu_operator_cost +
		PROBE_COST_FACTOR *
			(page_cost + entries * (cpu_index_tuple_cost + list_length(quals) * cpu_operator_cost));
	search_cost = cost_without_pool(info);
	*startup_cost += search_cost;
	*total_cost += search_cost * probes;

	/* Give way: each of the rival's lookups may read a page of the index and one of the heap. */
	rival_lookups = find_surer_rival(root, path, quals, probes);
	if (rival_lookups <= MAX_RIVAL_LOOKUPS)
	{
		Cost premium =
			2 * rival_lookups * cost_of_pages(root, info, fmax(*pages, probes), loop_count) -
			page_cost + rival_lookups * DESCENT_COST;

		*startup_cost += premium;
		*total_cost += premium;
	}
}

/* A path is run at least once for each row of the smallest relation that it takes values from. */
static double
count_loops(const PlannerInfo *root, const Path *path)
{
	double loops = INFINITY;
	int	   relid = -1;

	while ((relid = bms_next_member(PATH_REQ_OUTER(path), relid)) >= 0)
	{
		if (relid < root->simple_rel_array_size && root->simple_rel_array[relid] != NULL)
			loops = fmin(loops, root->simple_rel_array[relid]->rows);
	}
	return isinf(loops) ? 1 : loops;
}

/*
 * Reading ahead hides the waits for the heap too, which dash_cost_estimate() has no say in.  It
 * does so for keys with one row, and does nothing for the filter or for a query that stops early.
 *
 * Only the finished plan will show whether a join may read ahead, so this assumes that it may.
 * It ignores dash.enable_read_ahead, which must not change the plan and so the order of rows.
 */
void
dash_discount_read_ahead(const PlannerInfo *root, const RelOptInfo *rel)
{
	ListCell *cell;

	if (root->tuple_fraction > 0)
		return;
	foreach(cell, rel->pathlist)
	{
		Path			*path = lfirst(cell);
		const IndexPath *scan = (const IndexPath *) path;
		Cost			 waits;

		if (!IsA(path, IndexPath) || !dash_is_our_info(scan->indexinfo) ||
			clamp_row_est(scan->indexselectivity * rel->tuples) > 1 ||
			!dash_read_ahead_pays(count_loops(root, path), rel->pages))
			continue;
		waits = path->total_cost - path->startup_cost - rel->baserestrictcost.per_tuple;
		path->total_cost -= fmax(waits, 0) * (1 - READ_AHEAD_FACTOR);
	}
}
