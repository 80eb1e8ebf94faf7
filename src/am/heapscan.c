/*
 * heapscan.c
 *	  Read a table for CREATE INDEX.
 *
 * Core's scan takes longer than all the rest of a build: it locks the page twice
 * for each row, and passes it through a slot.  So we read the easy pages, those
 * with nothing but live rows outside HOT chains, and leave the others to core.
 */
#include "postgres.h"

#include "access/heapam.h"
#include "access/parallel.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "storage/lmgr.h"
#include "storage/procarray.h"

#include "am/heapscan.h"
#include "compat.h"

/* Hard pages go to core in runs, short enough that they are still cached. */
#define MAX_HARD_RUN 16

typedef struct BuildScan
{
	Relation		   heap;
	Relation		   relation;
	IndexInfo		  *info;
	IndexBuildCallback callback;
	void			  *state;
	TransactionId	   horizon;
	double			   rows;
	BlockNumber		   unread; /* the first block that is still to be passed on */
	int				   ntuples;
	HeapTupleData	   tuples[MaxHeapTuplesPerPage];
} BuildScan;

/* List the rows of a locked page, if it is an easy one. */
static bool
collect_easy_page(BuildScan *scan, Buffer buffer)
{
	Page		 page = BufferGetPage(buffer);
	BlockNumber	 block = BufferGetBlockNumber(buffer);
	OffsetNumber max_offset = PageGetMaxOffsetNumber(page);
	bool		 all_visible = PageIsAllVisible(page);

	Assert(dash_holds_buffer(buffer, BUFFER_LOCK_SHARE));
	scan->ntuples = 0;
	if (max_offset > MaxHeapTuplesPerPage)
		return false;
	for (OffsetNumber offset = FirstOffsetNumber; offset <= max_offset; offset++)
	{
		ItemId	  item = PageGetItemId(page, offset);
		HeapTuple tuple = &scan->tuples[scan->ntuples];

		if (!ItemIdIsNormal(item))
			continue;
		tuple->t_data = (HeapTupleHeader) PageGetItem(page, item);
		tuple->t_len = ItemIdGetLength(item);
		tuple->t_tableOid = RelationGetRelid(scan->heap);
		ItemPointerSet(&tuple->t_self, block, offset);
		if (HeapTupleIsHeapOnly(tuple) ||
			(!all_visible &&
			 HeapTupleSatisfiesVacuum(tuple, scan->horizon, buffer) != HEAPTUPLE_LIVE))
			return false;
		scan->ntuples++;
	}
	return true;
}

static void
pass_on_easy_page(BuildScan *scan)
{
	TupleDesc		  description = RelationGetDescr(scan->heap);
	const AttrNumber *columns = scan->info->ii_IndexAttrNumbers;
	Datum			  values[INDEX_MAX_KEYS];
	bool			  isnull[INDEX_MAX_KEYS];

	for (int i = 0; i < scan->ntuples; i++)
	{
		HeapTuple tuple = &scan->tuples[i];

		for (int column = 0; column < scan->info->ii_NumIndexAttrs; column++)
			values[column] = heap_getattr(tuple, columns[column], description, &isnull[column]);
		scan->callback(scan->relation, &tuple->t_self, values, isnull, true, scan->state);
	}
	scan->rows += scan->ntuples;
	scan->unread++;
}

static void
pass_on_hard_pages(BuildScan *scan, BlockNumber end)
{
	if (scan->unread < end)
		scan->rows += table_index_build_range_scan(scan->heap, scan->relation, scan->info, false,
												   false, false, scan->unread, end - scan->unread,
												   scan->callback, scan->state, NULL);
	scan->unread = end;
}

double
dash_scan_for_build(Relation heap, Relation relation, IndexInfo *info, BlockNumber start,
					BlockNumber end, IndexBuildCallback callback, void *state)
{
	BufferAccessStrategy strategy;
	BuildScan			 scan = {.heap = heap,
								 .relation = relation,
								 .info = info,
								 .callback = callback,
								 .state = state,
								 .unread = start};

	if (info->ii_Concurrent || info->ii_Expressions != NIL || info->ii_Predicate != NIL)
	{
		pass_on_hard_pages(&scan, end);
		return scan.rows;
	}

	/* One look at each page is enough only while writers are locked out, by us or our leader. */
	Assert(CheckRelationLockedByMe(heap, ShareLock, true) || IsParallelWorker());
	strategy = GetAccessStrategy(BAS_BULKREAD);
	scan.horizon = GetOldestNonRemovableTransactionId(heap);
	for (BlockNumber block = start; block < end; block++)
	{
		Buffer buffer = ReadBufferExtended(heap, MAIN_FORKNUM, block, RBM_NORMAL, strategy);
		bool   easy;

		LockBuffer(buffer, BUFFER_LOCK_SHARE);
		easy = collect_easy_page(&scan, buffer);
		LockBuffer(buffer, BUFFER_LOCK_UNLOCK);

		/* The pin keeps the tuples in place. */
		if (easy)
		{
			pass_on_hard_pages(&scan, block);
			pass_on_easy_page(&scan);
		}
		ReleaseBuffer(buffer);
		if (block + 1 - scan.unread == MAX_HARD_RUN)
			pass_on_hard_pages(&scan, block + 1);

		CHECK_FOR_INTERRUPTS();
	}
	pass_on_hard_pages(&scan, end);
	FreeAccessStrategy(strategy);
	return scan.rows;
}
