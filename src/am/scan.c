/*
 * scan.c
 *	  Index, index-only and bitmap scans.
 *
 * The cursor yields candidates.  Usually they go straight to the executor; the
 * rest of this file is about when the heap must confirm them first.
 */
#include "postgres.h"

#include "access/relscan.h"
#include "access/visibilitymap.h"
#include "access/xact.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "storage/bufmgr.h"
#include "storage/predicate.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "am/am.h"
#include "am/cursor.h"
#include "am/prefetch.h"
#include "index/entry.h"

/* Pruning a page for the sake of each dead row would cost more than skipping them. */
#define TOLERABLE_DEAD_ROWS 2

typedef struct DashScan
{
	bool		   started; /* the probes match the conditions */
	bool		   mvcc;
	bool		   repeating;	  /* the tuple last returned will do for the rest of its batch */
	BlockNumber	   visible_block; /* if so, a block that is safely visible for that batch */
	int			   unpruned;	  /* dead rows met since the start */
	uint64		   vacuums_seen;
	BlockNumber	   last_block;
	Buffer		   vm_buffer;
	MemoryContext  probe_context;
	MemoryContext  tuple_context;
	IndexTuple	   exact_tuple; /* reused for each row of an index-only scan */
	DashScanCursor cursor;
} DashScan;

bool
dash_can_return(Relation relation, int column)
{
	DashMeta meta;

	return dash_meta_read(relation, &meta) && meta.key.kind != DASH_KEY_HASHED;
}

IndexScanDesc
dash_begin_scan(Relation relation, int nkeys, int norderbys)
{
	DashIndex	 *index = dash_index_open(relation);
	IndexScanDesc desc = RelationGetIndexScan(relation, nkeys, norderbys);
	DashScan	 *scan = palloc(sizeof(DashScan));

	memset(scan, 0, offsetof(DashScan, cursor.items));
	scan->cursor.index = index;
	scan->cursor.context = CurrentMemoryContext;
	scan->cursor.lookup = (DashLookup){index, .context = CurrentMemoryContext};
	scan->probe_context =
		AllocSetContextCreate(CurrentMemoryContext, "dash probes", ALLOCSET_DEFAULT_SIZES);
	desc->opaque = scan;
	desc->xs_itupdesc = RelationGetDescr(relation);
	desc->xs_hitupdesc = RelationGetDescr(relation);
	return desc;
}

/* A join's next probe can be on its way from memory while the executor gets round to it. */
static inline void
prefetch_probe(const DashScanCursor *cursor, const ScanKeyData *keys)
{
	if (cursor->probes.usable && !cursor->probes.arrays &&
		cursor->index->meta.key.kind == DASH_KEY_EXACT)
		dash_lookup_prefetch(cursor->index, dash_widen(keys[cursor->probes.chosen[0]].sk_argument,
													   cursor->probes.coders[0].length));
}

void
dash_rescan(IndexScanDesc desc, ScanKey keys, int nkeys, ScanKey orderbys, int norderbys)
{
	DashScan *scan = desc->opaque;

	if (keys != NULL)
	{
		prefetch_probe(&scan->cursor, keys);
		for (int i = 0; i < desc->numberOfKeys; i++)
			desc->keyData[i] = keys[i];
	}
	scan->started = false;
	scan->repeating = false;
}

void
dash_end_scan(IndexScanDesc desc)
{
	DashScan *scan = desc->opaque;

	if (scan->cursor.rows != NULL)
		dash_rows_close(scan->cursor.rows);
	if (BufferIsValid(scan->vm_buffer))
		ReleaseBuffer(scan->vm_buffer);
	if (scan->exact_tuple != NULL)
		pfree(scan->exact_tuple);
	if (scan->tuple_context != NULL)
		MemoryContextDelete(scan->tuple_context);
	if (scan->cursor.probes.prepared)
		pfree(scan->cursor.probes.coders);
	MemoryContextDelete(scan->probe_context);
	dash_lookup_end(&scan->cursor.lookup);
	pfree(scan->cursor.index);
	pfree(scan);
}

/* The pages need not exist.  Writers check after they insert, so one of us sees the other. */
static void
lock_probes(IndexScanDesc desc, DashScanCursor *cursor)
{
	const DashIndex *index = cursor->index;

	if (!cursor->probes.complete)
	{
		PredicateLockRelation(dash_cursor_rows(cursor)->heap, desc->xs_snapshot);
		return;
	}
	for (int i = 0; i < cursor->probes.count; i++)
		PredicateLockPage(index->relation,
						  dash_key_lock_page(&index->meta.key, &cursor->probes.keys[i]),
						  desc->xs_snapshot);
}

static inline void
start(IndexScanDesc desc)
{
	DashScan	   *scan = desc->opaque;
	DashScanCursor *cursor = &scan->cursor;
	MemoryContext	caller = MemoryContextSwitchTo(cursor->context);

	if (unlikely(!cursor->probes.prepared))
		dash_probes_prepare(&cursor->probes, cursor->index, desc->keyData, desc->numberOfKeys);
	if (!scan->probe_context->isReset)
		MemoryContextReset(scan->probe_context);
	MemoryContextSwitchTo(scan->probe_context);
	dash_probes_compute(&cursor->probes, cursor->index, desc->keyData, desc->numberOfKeys);
	MemoryContextSwitchTo(caller);

	dash_cursor_rewind(cursor);
	if (IsolationIsSerializable())
		lock_probes(desc, cursor);

	scan->vacuums_seen = dash_index_vacuums(cursor->index);
	scan->mvcc = IsMVCCSnapshot(desc->xs_snapshot);
	scan->unpruned = 0;
	scan->started = true;
	pgstat_count_index_scan(desc->indexRelation);
}

/* Can a row with the cursor's key still fail the conditions? */
static inline bool
needs_recheck(const DashScanCursor *cursor)
{
	const DashKey *key = dash_cursor_key(cursor);

	return key == NULL || cursor->probes.leftover ||
		   !dash_key_is_whole(&cursor->index->meta.key, key);
}

/* Arrays are left to the executor's recheck; the callers that skip it have none. */
static bool
passes_conditions(IndexScanDesc desc, DashRows *rows)
{
	MemoryContext caller = MemoryContextSwitchTo(rows->context);
	bool		  passes = true;

	for (int i = 0; i < desc->numberOfKeys && passes; i++)
	{
		ScanKey key = &desc->keyData[i];
		int		column = key->sk_attno - 1;

		passes = !rows->isnull[column] &&
				 ((key->sk_flags & SK_SEARCHARRAY) ||
				  DatumGetBool(FunctionCall2Coll(&key->sk_func, key->sk_collation,
												 rows->values[column], key->sk_argument)));
	}
	MemoryContextSwitchTo(caller);
	return passes;
}

/* Hand the executor a copy of these index values. */
static void
return_values(IndexScanDesc desc, const DashKey *key, DashRows *rows)
{
	DashScan		*scan = desc->opaque;
	const DashIndex *index = scan->cursor.index;
	Datum			 values[INDEX_MAX_KEYS];
	bool			 isnull[INDEX_MAX_KEYS] = {0};
	MemoryContext	 caller;

	if (scan->tuple_context == NULL)
		scan->tuple_context =
			AllocSetContextCreate(scan->cursor.context, "dash tuple", ALLOCSET_DEFAULT_SIZES);
	MemoryContextReset(scan->tuple_context);
	caller = MemoryContextSwitchTo(scan->tuple_context);
	if (rows != NULL)
		desc->xs_hitup = heap_form_tuple(desc->xs_hitupdesc, rows->values, rows->isnull);
	else
	{
		dash_key_decompose(&index->meta.key, index->keys.ncolumns, key, values);
		desc->xs_hitup = heap_form_tuple(desc->xs_hitupdesc, values, isnull);
	}
	MemoryContextSwitchTo(caller);
}

/* The executor reads an index tuple faster than a heap tuple, but it cannot hold long values. */
static inline void
return_key(IndexScanDesc desc, const DashKey *key)
{
	DashScan		*scan = desc->opaque;
	const DashIndex *index = scan->cursor.index;

	if (index->meta.key.kind != DASH_KEY_EXACT)
	{
		return_values(desc, key, NULL);
		return;
	}
	if (unlikely(scan->exact_tuple == NULL))
	{
		MemoryContext caller = MemoryContextSwitchTo(scan->cursor.context);

		scan->exact_tuple = index_form_tuple(desc->xs_itupdesc, &(Datum){0}, &(bool){false});
		MemoryContextSwitchTo(caller);
	}
	store_att_byval((char *) scan->exact_tuple + IndexInfoFindDataOffset(0), key->word,
					index->keys.coders[0].length);
	desc->xs_itup = scan->exact_tuple;
	desc->xs_hitup = NULL;
}

/* We have looked at the cursor's row ourselves, so the executor will not report it as dead. */
static void
leave_row(DashScanCursor *cursor, DashRowStatus status)
{
	/* A pin of ours would keep the executor from pruning the page. */
	dash_rows_release(cursor->rows);
	if (status == DASH_ROW_PRUNED && cursor->probes.complete)
		dash_entry_kill(cursor->index, cursor->rows->heap,
						(DashEntry){dash_cursor_key(cursor)->word, dash_cursor_value(cursor)});
}

/*
 * Does the scan's snapshot see a row there, which this probe should find?  A
 * recycled TID may hold a row that another probe finds, so a recheck by the
 * executor is not enough.
 */
static bool
confirm(IndexScanDesc desc)
{
	DashScanCursor *cursor = &((DashScan *) desc->opaque)->cursor;
	DashRows	   *rows = dash_cursor_rows(cursor);
	const DashKey  *probe = dash_cursor_key(cursor);
	uint64			value = dash_cursor_value(cursor);
	DashRowStatus	status;
	DashKey			key;
	bool			found;

	CHECK_FOR_INTERRUPTS();
	status = dash_rows_fetch(rows, value, desc->xs_snapshot);
	found = status == DASH_ROW_FOUND &&
			(probe == NULL || (dash_rows_key(rows, &key) && dash_key_equal(&key, probe))) &&
			(!needs_recheck(cursor) || passes_conditions(desc, rows));
	if (found && desc->xs_want_itup)
		return_values(desc, probe, rows);
	leave_row(cursor, status);
	return found;
}

/*
 * An index-only scan believes the visibility map.  But after we copied a dead
 * TID, VACUUM may free it and mark its page all-visible, even between our test
 * of the map and the executor's.  VACUUM raises the count before it does that.
 */
static inline bool
is_safely_visible(IndexScanDesc desc, uint64 value)
{
	DashScan *scan = desc->opaque;

	if (!VM_ALL_VISIBLE(desc->heapRelation, dash_value_block(value), &scan->vm_buffer))
		return false;
	pg_read_barrier();
	return dash_index_vacuums(scan->cursor.index) == scan->vacuums_seen;
}

/* A row that the scan's snapshot sees cannot be vacuumed away. */
static bool
is_visible_in_heap(IndexScanDesc desc, uint64 value)
{
	DashScanCursor *cursor = &((DashScan *) desc->opaque)->cursor;
	DashRowStatus	status;

	CHECK_FOR_INTERRUPTS();
	status = dash_rows_find(dash_cursor_rows(cursor), value, desc->xs_snapshot);
	leave_row(cursor, status);
	return status == DASH_ROW_FOUND;
}

static inline void
prefetch_row(IndexScanDesc desc, uint64 value)
{
	DashScan *scan = desc->opaque;

	if (dash_value_block(value) != scan->last_block && dash_prefetch_pays(desc->heapRelation))
		dash_prefetch_row(desc->heapRelation, value);
	scan->last_block = dash_value_block(value);
}

static void
kill_prior(IndexScanDesc desc)
{
	DashScan	   *scan = desc->opaque;
	DashScanCursor *cursor = &scan->cursor;
	DashEntry		entry = {dash_cursor_key(cursor)->word, dash_cursor_value(cursor)};

	if (!dash_entry_kill(cursor->index, desc->heapRelation, entry) &&
		++scan->unpruned > TOLERABLE_DEAD_ROWS)
		dash_invite_pruning(desc->heapRelation, dash_value_block(entry.value));
}

/* May the executor have the cursor's candidate?  If so, any tuple that it wants is ready. */
static inline bool
accept_candidate(IndexScanDesc desc)
{
	DashScan	   *scan = desc->opaque;
	DashScanCursor *cursor = &scan->cursor;
	const DashKey  *key = dash_cursor_key(cursor);
	uint64			value = dash_cursor_value(cursor);

	/* Other snapshots can see a recycled TID, and some of their users never recheck. */
	bool believed = cursor->probes.complete && scan->mvcc;

	if (!believed || !desc->xs_want_itup || !dash_key_is_whole(&cursor->index->meta.key, key))
	{
		prefetch_row(desc, value);
		return (believed && !desc->xs_want_itup) || confirm(desc);
	}

	scan->visible_block = dash_value_block(value);
	if (!is_safely_visible(desc, value))
	{
		scan->visible_block = InvalidBlockNumber;
		prefetch_row(desc, value);
		if (!is_visible_in_heap(desc, value))
			return false;
	}
	return_key(desc, key);
	scan->repeating = true;
	return true;
}

static pg_noinline bool
next_tuple(IndexScanDesc desc, ScanDirection direction)
{
	DashScan	   *scan = desc->opaque;
	DashScanCursor *cursor = &scan->cursor;

	scan->repeating = false;
	if (!scan->started)
		start(desc);
	else if (unlikely(desc->kill_prior_tuple) && cursor->positioned && cursor->probes.complete)
		kill_prior(desc);

	while (dash_cursor_step(cursor, ScanDirectionIsForward(direction)))
	{
		if (accept_candidate(desc))
		{
			desc->xs_heaptid = dash_value_to_tid(dash_cursor_value(cursor));
			desc->xs_recheck = needs_recheck(cursor);
			return true;
		}
	}
	return false;
}

/* In an index-only scan of a common value, most rows differ from the last only in their TID. */
bool
dash_get_tuple(IndexScanDesc desc, ScanDirection direction)
{
	DashScan	   *scan = desc->opaque;
	DashScanCursor *cursor = &scan->cursor;
	uint64			value;

	if (!scan->repeating || cursor->item + 1 == cursor->nitems ||
		!ScanDirectionIsForward(direction) || desc->kill_prior_tuple)
		return next_tuple(desc, direction);

	value = cursor->items[cursor->item + 1];
	if (dash_value_block(value) != scan->visible_block && !is_safely_visible(desc, value))
		return next_tuple(desc, direction);
	scan->visible_block = dash_value_block(value);
	cursor->item++;
	desc->xs_heaptid = dash_value_to_tid(value);
	return true;
}

int64
dash_get_bitmap(IndexScanDesc desc, TIDBitmap *bitmap)
{
	DashScanCursor *cursor = &((DashScan *) desc->opaque)->cursor;
	int64			total = 0;

	start(desc);
	while (dash_cursor_load(cursor, true))
	{
		ItemPointerData tids[DASH_CURSOR_BATCH];
		int				count = 0;

		CHECK_FOR_INTERRUPTS();
		for (int i = 0; i < cursor->nitems; i++)
		{
			cursor->item = i;
			if (cursor->probes.complete || confirm(desc))
				tids[count++] = dash_value_to_tid(cursor->items[i]);
		}
		tbm_add_tuples(bitmap, tids, count, needs_recheck(cursor));
		total += count;
	}
	return total;
}
