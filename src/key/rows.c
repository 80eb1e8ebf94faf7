/*
 * rows.c
 *	  Ask the heap what an index's entries ought to be.
 */
#include "postgres.h"

#include "access/heapam.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "storage/lmgr.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "compat.h"
#include "key/rows.h"
#include "key/untoast.h"

/* Expressions and TOAST need one.  A worker holds each only briefly, for VACUUM's sake. */
static void
push_snapshot(void)
{
	PushActiveSnapshot(ActiveSnapshotSet() ? GetActiveSnapshot() : GetTransactionSnapshot());
}

static DashRows *
open_heap(const DashKeyDesc *keys)
{
	DashRows *rows = palloc0(sizeof(DashRows));

	rows->keys = keys;
	rows->heap = table_open(keys->relation->rd_index->indrelid, NoLock);
	Assert(CheckRelationLockedByMe(rows->heap, AccessShareLock, true));
	rows->context = AllocSetContextCreate(CurrentMemoryContext, "dash row", ALLOCSET_SMALL_SIZES);
	InitNonVacuumableSnapshot(rows->surviving, GlobalVisTestFor(rows->heap));
	return rows;
}

/* Even this can run the user's functions, to fold constants. */
static void
prepare_expressions(DashRows *rows, List *expressions, List *predicate)
{
	MemoryContext caller;

	if (expressions == NIL && predicate == NIL)
		return;
	rows->estate = CreateExecutorState();
	caller = MemoryContextSwitchTo(rows->estate->es_query_cxt);
	rows->slot = MakeSingleTupleTableSlot(RelationGetDescr(rows->heap), &TTSOpsHeapTuple);
	rows->expressions = ExecPrepareExprList(copyObject(expressions), rows->estate);
	rows->predicate = ExecPrepareQual(copyObject(predicate), rows->estate);
	GetPerTupleExprContext(rows->estate)->ecxt_scantuple = rows->slot;
	MemoryContextSwitchTo(caller);
}

DashRows *
dash_rows_open(const DashKeyDesc *keys, bool with_expressions)
{
	DashRows *rows = open_heap(keys);

	rows->prunes = true;
	if (with_expressions)
		prepare_expressions(rows, RelationGetIndexExpressions(keys->relation), NIL);
	return rows;
}

DashRows *
dash_rows_open_guarded(const DashKeyDesc *keys)
{
	DashRows *rows = open_heap(keys);

	rows->guard = dash_guard_begin(keys, GetUserId());
	prepare_expressions(rows, dash_stored_expressions(keys->relation), NIL);
	return rows;
}

DashRows *
dash_rows_open_as_owner(const DashKeyDesc *keys)
{
	DashRows *rows = open_heap(keys);

	rows->guard = dash_guard_begin(keys, rows->heap->rd_rel->relowner);
	rows->strategy = GetAccessStrategy(BAS_BULKREAD);
	push_snapshot();
	prepare_expressions(rows, dash_stored_expressions(keys->relation),
						dash_stored_predicate(keys->relation));
	PopActiveSnapshot();
	return rows;
}

void
dash_rows_close(DashRows *rows)
{
	dash_rows_release(rows);
	if (rows->estate != NULL)
	{
		ExecDropSingleTupleTableSlot(rows->slot);
		FreeExecutorState(rows->estate);
	}
	if (rows->guard != NULL)
		dash_guard_end(rows->guard);
	FreeAccessStrategy(rows->strategy);
	MemoryContextDelete(rows->context);
	table_close(rows->heap, NoLock);
	pfree(rows);
}

void
dash_rows_release(DashRows *rows)
{
	if (BufferIsValid(rows->buffer))
		ReleaseBuffer(rows->buffer);
	rows->buffer = InvalidBuffer;
}

/* Our lock on the heap keeps it from being truncated, so a block once seen stays. */
bool
dash_rows_has_block(DashRows *rows, BlockNumber block)
{
	if (block >= rows->nblocks)
		rows->nblocks = RelationGetNumberOfBlocks(rows->heap);
	return block < rows->nblocks;
}

static Page
lock_page(DashRows *rows, BlockNumber block)
{
	if (!BufferIsValid(rows->buffer) || BufferGetBlockNumber(rows->buffer) != block)
	{
		dash_rows_release(rows);
		rows->buffer =
			ReadBufferExtended(rows->heap, MAIN_FORKNUM, block, RBM_NORMAL, rows->strategy);

		/* The executor cannot while we have a pin. */
		if (rows->prunes)
			dash_prune_page(rows->heap, rows->buffer);
	}
	LockBuffer(rows->buffer, BUFFER_LOCK_SHARE);
	return BufferGetPage(rows->buffer);
}

OffsetNumber
dash_rows_max_offset(DashRows *rows, BlockNumber block)
{
	Page		 page = lock_page(rows, block);
	OffsetNumber offset = PageGetMaxOffsetNumber(page);

	LockBuffer(rows->buffer, BUFFER_LOCK_UNLOCK);
	return Min(offset, MaxHeapTuplesPerPage);
}

int
dash_rows_pin(DashRows *rows, const uint64 *tids, int count)
{
	Page page = lock_page(rows, dash_tid_block(tids[0]));
	int	 passed = 0;

	for (; passed < count; passed++)
	{
		OffsetNumber offset = (OffsetNumber) tids[passed];

		Assert(dash_tid_block(tids[passed]) == dash_tid_block(tids[0]));
		if (offset > PageGetMaxOffsetNumber(page) || !ItemIdIsUsed(PageGetItemId(page, offset)) ||
			ItemIdIsDead(PageGetItemId(page, offset)))
			break;
	}
	LockBuffer(rows->buffer, BUFFER_LOCK_UNLOCK);
	return passed;
}

static DashRowStatus
follow_chain(DashRows *rows, Page page, ItemPointerData tid, Snapshot snapshot)
{
	HeapTupleData member;
	ItemId		  root;
	bool		  dead;

	Assert(dash_holds_buffer(rows->buffer, BUFFER_LOCK_SHARE));
	if (tid.ip_posid > PageGetMaxOffsetNumber(page))
		return DASH_ROW_ABSENT;
	root = PageGetItemId(page, tid.ip_posid);
	if (ItemIdIsDead(root))
		return DASH_ROW_DEAD;
	if (!ItemIdIsUsed(root) ||
		(ItemIdIsNormal(root) &&
		 HeapTupleHeaderIsHeapOnly((HeapTupleHeader) PageGetItem(page, root))))
		return DASH_ROW_ABSENT;

	if (!heap_hot_search_buffer(&tid, rows->heap, rows->buffer, snapshot, &rows->tuple, &dead,
								true))
		return dead ? DASH_ROW_DEAD : DASH_ROW_INVISIBLE;

	/* Members that are older than the index may have another key: take the last. */
	while (snapshot == &rows->surviving && HeapTupleIsHotUpdated(&rows->tuple) &&
		   heap_hot_search_buffer(&tid, rows->heap, rows->buffer, snapshot, &member, NULL, false))
		rows->tuple = member;
	return DASH_ROW_FOUND;
}

static void
name_index(void *relation)
{
	errcontext("while reading a row for dash index \"%s\"",
			   RelationGetRelationName((Relation) relation));
}

/* Set the values of the columns that are expressions.  Returns false if the predicate fails. */
static bool
evaluate_expressions(DashRows *rows)
{
	/* The statement that meets an error here may have nothing to do with this row. */
	ErrorContextCallback context = {error_context_stack, name_index, rows->keys->relation};
	const int16			*columns = rows->keys->relation->rd_index->indkey.values;
	ExprContext			*econtext = GetPerTupleExprContext(rows->estate);
	int					 next = 0;
	bool				 included;

	error_context_stack = &context;
	ResetExprContext(econtext);
	ExecStoreHeapTuple(&rows->tuple, rows->slot, false);
	included = ExecQual(rows->predicate, econtext);
	for (int i = 0; i < rows->keys->ncolumns && included; i++)
	{
		if (columns[i] == InvalidAttrNumber)
			rows->values[i] = ExecEvalExprSwitchContext(list_nth(rows->expressions, next++),
														econtext, &rows->isnull[i]);
	}
	error_context_stack = context.previous;
	return included;
}

static DashRowStatus
evaluate(DashRows *rows)
{
	const int16 *columns = rows->keys->relation->rd_index->indkey.values;

	/* The tuple needs our pin, and a user's function must not run under a buffer lock. */
	Assert(BufferIsValid(rows->buffer) && InterruptHoldoffCount == 0);
	for (int i = 0; i < rows->keys->ncolumns; i++)
	{
		rows->isnull[i] = true;
		if (columns[i] != InvalidAttrNumber)
			rows->values[i] = heap_getattr(&rows->tuple, columns[i], RelationGetDescr(rows->heap),
										   &rows->isnull[i]);
	}
	return rows->estate == NULL || evaluate_expressions(rows) ? DASH_ROW_FOUND : DASH_ROW_EXCLUDED;
}

DashRowStatus
dash_rows_find(DashRows *rows, uint64 tid, Snapshot snapshot)
{
	ItemPointerData root = dash_unpack_tid(tid);
	DashRowStatus	status;

	if (!dash_is_tid(tid))
		return DASH_ROW_ABSENT;
	status = follow_chain(rows, lock_page(rows, ItemPointerGetBlockNumber(&root)), root, snapshot);
	LockBuffer(rows->buffer, BUFFER_LOCK_UNLOCK);
	return status;
}

/* Returns false if a value has gone. */
static bool
secure_long_values(DashRows *rows)
{
	MemoryContext caller = MemoryContextSwitchTo(rows->context);
	HeapTuple	  copy = dash_untoast(rows->heap, rows->keys->relation, &rows->tuple);

	MemoryContextSwitchTo(caller);
	if (copy == NULL)
		return false;
	rows->tuple.t_len = copy->t_len;
	rows->tuple.t_data = copy->t_data;
	return true;
}

/*
 * The pin keeps the tuple in place.  If its long values have gone, so has that version of
 * the row, and we look again.  Should we find it once more, core will report the damage.
 */
DashRowStatus
dash_rows_fetch(DashRows *rows, uint64 tid, Snapshot snapshot)
{
	OffsetNumber  failed = InvalidOffsetNumber;
	DashRowStatus status;

	if (!rows->context->isReset)
		MemoryContextReset(rows->context);
	while ((status = dash_rows_find(rows, tid, snapshot)) == DASH_ROW_FOUND)
	{
		if (likely(IsMVCCSnapshot(snapshot) || !dash_toast_may_vanish(&rows->tuple)) ||
			rows->tuple.t_self.ip_posid == failed || secure_long_values(rows))
			return evaluate(rows);

		/* This one sees dead rows too, and would only find it again. */
		if (snapshot->snapshot_type == SNAPSHOT_ANY)
			return DASH_ROW_INVISIBLE;
		failed = rows->tuple.t_self.ip_posid;
	}
	return status;
}

bool
dash_rows_key(DashRows *rows, DashKey *key)
{
	MemoryContext caller = MemoryContextSwitchTo(rows->context);
	bool		  found = dash_key_of_row(rows->keys, rows->values, rows->isnull, key);

	MemoryContextSwitchTo(caller);
	return found;
}

/*
 * table_index_build_scan() will not do beside writers: it maps tuples to their
 * roots once for each page, and loses rows that are HOT-updated after that.
 */
void
dash_rows_visit(DashRows *rows, Snapshot snapshot, BlockNumber block, DashRowVisitor visit,
				void *arg)
{
	OffsetNumber max_offset = dash_rows_max_offset(rows, block);

	/* Only rows that were opened as the owner are tested against the predicate. */
	Assert(rows->guard != NULL && GetUserId() == rows->heap->rd_rel->relowner);
	push_snapshot();
	for (OffsetNumber offset = FirstOffsetNumber; offset <= max_offset; offset++)
	{
		uint64	tid = dash_make_tid(block, offset);
		DashKey key;

		if (dash_rows_fetch(rows, tid, snapshot) == DASH_ROW_FOUND && dash_rows_key(rows, &key))
			visit(arg, &key, tid);
	}
	PopActiveSnapshot();
	dash_rows_release(rows);
}
