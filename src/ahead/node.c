/*
 * node.c
 *	  The plan node that takes rows from its child in batches, and hands them on unchanged.
 *
 * Whenever it may not read ahead, its batches are of one row, and it changes nothing at all.
 */
#include "postgres.h"

#include "access/xact.h"
#include "commands/explain.h"
#include "executor/executor.h"
#include "lib/ilist.h"
#include "nodes/extensible.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "utils/datum.h"
#include "utils/expandeddatum.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "ahead/hint.h"
#include "ahead/node.h"
#include "compat.h"

#define NODE_NAME "Dash Read Ahead"

/* A batch ends early when its values take this many bytes. */
#define MAX_BATCH_BYTES ((Size) 256 * 1024)

/* The elements of custom_private. */
enum
{
	PRIVATE_DEMAND,
	PRIVATE_PARAMS,
	PRIVATE_INDEXES,
};

/* A column that is handed on. */
typedef struct Column
{
	int	  position; /* from 0 */
	int16 length;
	bool  by_value;
} Column;

typedef struct ReadAhead
{
	CustomScanState scan;

	bool				  all_wanted; /* every row that is left will be asked for */
	dlist_node			  link; /* in dependent_nodes, if the statement's caller decides that */
	MemoryContextCallback unlink;

	bool  hints_begun;
	List *hints;

	int		ncolumns;
	Column *columns;
	int		width; /* of a row, with the columns that are not handed on */

	bool started;	/* the child has returned a row since its last rescan */
	bool exhausted; /* it has returned its last */

	/*
	 * The batch.  The values of its last row may be in the child's slot, and the rest are
	 * copies.
	 */
	MemoryContext context;
	int			  nrows;
	int			  next_row;
	Datum		 *values;
	bool		 *isnull;

	int64 rows_read_ahead;
} ReadAhead;

bool dash_enable_read_ahead = true;

/* This process's nodes with DASH_DEMAND_AS_STATEMENT. */
static dlist_head dependent_nodes = DLIST_STATIC_INIT(dependent_nodes);

static ExecutorRun_hook_type next_run_hook;

static void *
private_part(const ReadAhead *node, int part)
{
	return list_nth(castNode(CustomScan, node->scan.ss.ps.plan)->custom_private, part);
}

static void
unlink_node(void *node)
{
	dlist_delete(&((ReadAhead *) node)->link);
}

/* A cursor, SPI and the protocol's Execute message can each ask for only so many rows. */
static void
run_executor(DASH_RUN_HOOK_PARAMETERS)
{
	dlist_iter iterator;

	dlist_foreach(iterator, &dependent_nodes)
	{
		ReadAhead *node = dlist_container(ReadAhead, link, iterator.cur);

		if (node->scan.ss.ps.state == query->estate)
			node->all_wanted = count == 0 && ScanDirectionIsForward(direction);
	}
	(next_run_hook ? next_run_hook : standard_ExecutorRun)(DASH_RUN_HOOK_ARGUMENTS);
}

static void
list_columns(ReadAhead *node, const List *targets)
{
	ListCell *cell;

	node->width = list_length(targets);
	node->columns = palloc(node->width * sizeof(Column));
	foreach(cell, targets)
	{
		const Expr *target = lfirst_node(TargetEntry, cell)->expr;
		Column	   *column = &node->columns[node->ncolumns];

		if (!IsA(target, Var))
			continue;
		column->position = foreach_current_index(cell);
		get_typlenbyval(((const Var *) target)->vartype, &column->length, &column->by_value);
		node->ncolumns++;
	}
}

static void
begin(CustomScanState *scan, EState *estate, int flags)
{
	ReadAhead *node = (ReadAhead *) scan;
	DashDemand demand = intVal(private_part(node, PRIVATE_DEMAND));
	Size	   nvalues;

	Assert(!(flags & (EXEC_FLAG_BACKWARD | EXEC_FLAG_MARK)));
	outerPlanState(node) = ExecInitNode(outerPlan(scan->ss.ps.plan), estate, flags);

	list_columns(node, scan->ss.ps.plan->targetlist);
	nvalues = (Size) DASH_AHEAD_ROWS * node->width;
	node->values = palloc0(nvalues * sizeof(Datum));
	node->isnull = memset(palloc(nvalues * sizeof(bool)), true, nvalues * sizeof(bool));
	node->context =
		AllocSetContextCreate(CurrentMemoryContext, "dash read ahead", ALLOCSET_DEFAULT_SIZES);

	/* EvalPlanQual runs a copy of the plan, for one row. */
	if (estate->es_epq_active != NULL)
		return;
	node->all_wanted = demand == DASH_DEMAND_ALL;
	if (demand == DASH_DEMAND_AS_STATEMENT)
	{
		node->unlink = (MemoryContextCallback){.func = unlink_node, .arg = node};
		MemoryContextRegisterResetCallback(CurrentMemoryContext, &node->unlink);
		dlist_push_head(&dependent_nodes, &node->link);
	}
}

static bool
could_run_initplan(const ReadAhead *node)
{
	const ParamExecData *params = node->scan.ss.ps.state->es_param_exec_vals;
	const List			*used = private_part(node, PRIVATE_PARAMS);
	ListCell			*cell;

	foreach(cell, used)
	{
		if (params[lfirst_int(cell)].execPlan != NULL)
			return true;
	}
	return false;
}

static void
begin_hints(ReadAhead *node)
{
	MemoryContext caller = MemoryContextSwitchTo(node->scan.ss.ps.state->es_query_cxt);
	const List	 *indexes = private_part(node, PRIVATE_INDEXES);
	ListCell	 *cell;

	foreach(cell, indexes)
	{
		DashHint *hint = dash_hint_begin(lfirst(cell), &node->scan.ss.ps);

		if (hint != NULL)
			node->hints = lappend(node->hints, hint);
	}
	node->hints_begun = true;
	MemoryContextSwitchTo(caller);
}

/*
 * harmless.c relies on the first row's being taken alone.  A serializable scan is not harmless:
 * it takes predicate locks, and may fail over the rows that it meets.
 */
static bool
may_read_ahead(ReadAhead *node)
{
	ListCell *cell;

	if (!node->started || !node->all_wanted || !dash_enable_read_ahead ||
		IsolationIsSerializable() || could_run_initplan(node))
		return false;
	if (!node->hints_begun)
		begin_hints(node);
	foreach(cell, node->hints)
	{
		if (dash_hint_has_pool(lfirst(cell)))
			return true;
	}
	return false;
}

/* Add the child's row to the batch.  Its values stay where they are. */
static inline void
add_row(ReadAhead *node, TupleTableSlot *slot)
{
	int first = node->nrows++ * node->width;

	if (node->ncolumns > 0)
		slot_getsomeattrs(slot, node->columns[node->ncolumns - 1].position + 1);
	for (int i = 0; i < node->ncolumns; i++)
	{
		int position = node->columns[i].position;

		node->values[first + position] = slot->tts_values[position];
		node->isnull[first + position] = slot->tts_isnull[position];
	}
}

/*
 * Copy the last row's values, so that the child may move on.  Returns false if they are too
 * large for what is left of the batch's bytes.
 */
static inline bool
keep_row(ReadAhead *node, Size *bytes)
{
	int first = (node->nrows - 1) * node->width;

	for (const Column *column = node->columns; column < node->columns + node->ncolumns; column++)
	{
		Datum *value = &node->values[first + column->position];

		if (column->by_value || node->isnull[first + column->position])
			continue;
		if (column->length == -1 && VARATT_IS_EXTERNAL_EXPANDED(DatumGetPointer(*value)))
			*bytes += EOH_get_flat_size(DatumGetEOHP(*value));
		else
			*bytes += datumGetSize(*value, false, column->length);
		if (*bytes > MAX_BATCH_BYTES)
			return false;
		*value = datumCopy(*value, false, column->length);
	}
	return true;
}

/* Returns NULL at the end. */
static inline TupleTableSlot *
take_row(ReadAhead *node)
{
	TupleTableSlot *slot = ExecProcNode(outerPlanState(node));

	if (TupIsNull(slot))
	{
		node->exhausted = true;
		return NULL;
	}
	node->started = true;
	add_row(node, slot);
	return slot;
}

static void
read_ahead(ReadAhead *node)
{
	ExprContext *row = node->scan.ss.ps.ps_ExprContext;
	Size		 bytes = 0;
	bool		 has_room = true;
	ListCell	*cell;

	MemoryContextReset(node->context);
	while (has_room && (row->ecxt_outertuple = take_row(node)) != NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(node->context);

		foreach(cell, node->hints)
			dash_hint_add(lfirst(cell), row);
		has_room = node->nrows < DASH_AHEAD_ROWS && keep_row(node, &bytes);
		MemoryContextSwitchTo(caller);
	}
	foreach(cell, node->hints)
		dash_hint_give(lfirst(cell));
	node->rows_read_ahead += node->nrows;
}

static pg_noinline bool
next_batch(ReadAhead *node)
{
	node->nrows = 0;
	node->next_row = 0;
	if (node->exhausted)
		return false;
	if (may_read_ahead(node))
		read_ahead(node);
	else
		take_row(node);
	return node->nrows > 0;
}

static TupleTableSlot *
next_row(CustomScanState *scan)
{
	ReadAhead	   *node = (ReadAhead *) scan;
	TupleTableSlot *slot = ExecClearTuple(scan->ss.ps.ps_ResultTupleSlot);
	int				first;

	if (node->next_row == node->nrows && !next_batch(node))
		return NULL;
	first = node->next_row++ * node->width;
	for (int i = 0; i < node->width; i++)
	{
		slot->tts_values[i] = node->values[first + i];
		slot->tts_isnull[i] = node->isnull[first + i];
	}
	return ExecStoreVirtualTuple(slot);
}

/* ExecReScan() has passed the changed parameters down. */
static void
rescan(CustomScanState *scan)
{
	ReadAhead *node = (ReadAhead *) scan;

	node->nrows = 0;
	node->next_row = 0;
	node->started = false;
	node->exhausted = false;
	if (outerPlanState(node)->chgParam == NULL)
		ExecReScan(outerPlanState(node));
}

static void
end(CustomScanState *scan)
{
	ReadAhead *node = (ReadAhead *) scan;
	ListCell  *cell;

	foreach(cell, node->hints)
		dash_hint_end(lfirst(cell));
	ExecEndNode(outerPlanState(node));
}

static void
explain(CustomScanState *scan, List *ancestors, ExplainState *output)
{
	const ReadAhead *node = (ReadAhead *) scan;
	const List		*indexes = private_part(node, PRIVATE_INDEXES);
	List			*names = NIL;
	ListCell		*cell;

	foreach(cell, indexes)
	{
		char *name = get_rel_name(dash_hint_described_index(lfirst(cell)));

		if (name != NULL)
			names = lappend(names, name);
	}
	ExplainPropertyList("Indexes", names, output);
	if (output->analyze)
		ExplainPropertyInteger("Rows Read Ahead", NULL, node->rows_read_ahead, output);
}

static const CustomExecMethods exec_methods = {
	.CustomName = NODE_NAME,
	.BeginCustomScan = begin,
	.ExecCustomScan = next_row,
	.EndCustomScan = end,
	.ReScanCustomScan = rescan,
	.ExplainCustomScan = explain,
};

static Node *
create_state(CustomScan *plan)
{
	ReadAhead *node = (ReadAhead *) newNode(sizeof(ReadAhead), T_CustomScanState);

	node->scan.methods = &exec_methods;
	return (Node *) node;
}

static const CustomScanMethods plan_methods = {NODE_NAME, create_state};

/* An insert insists on a null constant for a dropped or generated column, so those stay. */
static List *
make_targets(const Plan *child, const Bitmapset *columns)
{
	List	 *targets = NIL;
	ListCell *cell;

	foreach(cell, child->targetlist)
	{
		TargetEntry *source = lfirst_node(TargetEntry, cell);
		TargetEntry *target = flatCopyTargetEntry(source);
		Var			*var = makeVarFromTargetEntry(OUTER_VAR, source);

		if (!bms_is_member(source->resno, columns) ||
			(IsA(source->expr, Const) && castNode(Const, source->expr)->constisnull))
			target->expr = (Expr *) makeNullConst(var->vartype, var->vartypmod, var->varcollid);
		else
			target->expr = (Expr *) var;
		targets = lappend(targets, target);
	}
	return targets;
}

Plan *
dash_ahead_node_make(Plan *child, DashDemand demand, const Bitmapset *columns, List *params,
					 List *indexes)
{
	CustomScan *scan = makeNode(CustomScan);

	Assert(demand != DASH_DEMAND_SOME);
	scan->scan.plan = (Plan){.type = T_CustomScan,
							 .startup_cost = child->startup_cost,
							 .total_cost = child->total_cost,
							 .plan_rows = child->plan_rows,
							 .plan_width = child->plan_width,
							 .parallel_safe = child->parallel_safe,
							 .targetlist = make_targets(child, columns),
							 .lefttree = child,
							 .extParam = bms_copy(child->extParam),
							 .allParam = bms_copy(child->allParam)};
	scan->custom_private = list_make3(makeInteger(demand), params, indexes);
	scan->methods = &plan_methods;
	return &scan->scan.plan;
}

void
dash_ahead_node_install(void)
{
	RegisterCustomScanMethods(&plan_methods);
	next_run_hook = ExecutorRun_hook;
	ExecutorRun_hook = run_executor;
}
