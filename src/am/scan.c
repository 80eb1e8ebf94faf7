/*
 * scan.c
 *	  Index, index-only and bitmap scans.
 *
 * The cursor yields batches of candidates, each batch for one probe.  This file decides
 * what must be known about a candidate before the executor may have it.
 */
#include "postgres.h"

#include "access/relscan.h"
#include "access/visibilitymap.h"
#include "access/xact.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "storage/predicate.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "ahead/prefetch.h"
#include "am/am.h"
#include "am/cursor.h"
#include "am/pass.h"
#include "compat.h"
#include "index/dead.h"
#include "index/options.h"
#include "key/rows.h"

/*
 * The executor's recheck walks through every list, so beyond this it is faster to read the
 * row.  It would hash a longer list of constants, but see composite_hash.c for how well.
 */
#define MAX_RECHECK_LENGTH 8

/* What the scan does about the candidates of a batch. */
typedef enum Vetting
{
	/* Nothing.  The executor fetches the row, and rechecks it if the key is a hash. */
	VET_NOTHING,

	/* An index-only scan returns the key, once VACUUM cannot deceive the executor about the TID. */
	VET_TID,

	/*
	 * Read the row and test it: the recheck would be slow, or an index-only scan needs
	 * values that the key lacks, or the snapshot could see a new row at a recycled TID.
	 */
	VET_ROW,
} Vetting;

typedef struct DashScan
{
	bool		   started;		  /* the probes match the conditions' arguments */
	bool		   cheap_recheck; /* the executor may be left to tell hashes from matches */
	bool		   forward;		  /* the direction of the present call */
	Vetting		   vetting;
	int			   vetted;		 /* the items after the cursor's and before this one have passed */
	uint64		   vacuums_seen; /* at the start */
	int			   unpruned;	 /* for dash_forget_dead() */
	BlockNumber	   prefetched_block;
	int64		   prefetched_probes; /* the rows of those before this one have been asked for */
	Buffer		   vm_buffer;
	MemoryContext  context;
	DashRows	  *rows; /* this and the next two are made on demand */
	MemoryContext  tuple_context;
	IndexTuple	   exact_tuple;
	DashScanCursor cursor;
} DashScan;

bool
dash_can_return(Relation relation, int column)
{
	DashMeta meta;

	/* Its pages are out of our reach, but the catalogs say what a build would choose. */
	if (RELATION_IS_OTHER_TEMP(relation))
	{
		dash_key_choose_format(relation, dash_options(relation).store_keys, &meta.key);
		return meta.key.kind != DASH_KEY_HASHED;
	}
	return dash_meta_read(relation, &meta) && meta.key.kind != DASH_KEY_HASHED;
}

IndexScanDesc
dash_begin_scan(Relation relation, int nkeys, int norderbys)
{
	DashIndex	 *index = dash_index_open(relation);
	IndexScanDesc desc = RelationGetIndexScan(relation, nkeys, norderbys);
	DashScan	 *scan = palloc(sizeof(DashScan));

	memset(scan, 0, offsetof(DashScan, cursor.items));
	scan->context = CurrentMemoryContext;
	scan->cursor.index = index;
	scan->cursor.desc = desc;
	scan->cursor.lookup = (DashLookup){index, .context = CurrentMemoryContext};
	desc->opaque = scan;
	desc->xs_itupdesc = RelationGetDescr(relation);
	desc->xs_hitupdesc = RelationGetDescr(relation);
	return desc;
}

void
dash_rescan(IndexScanDesc desc, ScanKey keys, int nkeys, ScanKey orderbys, int norderbys)
{
	DashScan *scan = desc->opaque;

	if (keys != NULL)
	{
		uint64 word;

		/* A join's next probe can be on its way from memory while the executor gets round to it. */
		if (dash_probes_foresee(&scan->cursor.probes, keys, &word))
			dash_lookup_prefetch(scan->cursor.index, word);
		for (int i = 0; i < desc->numberOfKeys; i++)
			desc->keyData[i] = keys[i];
	}
	scan->started = false;
	scan->vetted = 0;
}

void
dash_end_scan(IndexScanDesc desc)
{
	DashScan *scan = desc->opaque;

	if (scan->rows != NULL)
		dash_rows_close(scan->rows);
	if (BufferIsValid(scan->vm_buffer))
		ReleaseBuffer(scan->vm_buffer);
	if (scan->exact_tuple != NULL)
		pfree(scan->exact_tuple);
	if (scan->tuple_context != NULL)
		MemoryContextDelete(scan->tuple_context);
	if (scan->cursor.probes.keys != NULL)
		dash_probes_free(&scan->cursor.probes);
	dash_lookup_end(&scan->cursor.lookup);
	pfree(scan->cursor.index);
	pfree(scan);
}

static DashRows *
open_rows(IndexScanDesc desc)
{
	DashScan *scan = desc->opaque;

	if (unlikely(scan->rows == NULL))
	{
		const DashKeyDesc *keys = &scan->cursor.index->keys;
		MemoryContext	   caller = MemoryContextSwitchTo(scan->context);

		scan->rows = dash_rows_open(keys, scan->cursor.probes.on_expressions);
		MemoryContextSwitchTo(caller);
	}
	return scan->rows;
}

/* The pages need not exist.  Writers check after they insert, so one of us sees the other. */
static void
lock_probes(IndexScanDesc desc, DashScanCursor *cursor)
{
	DashProbes *probes = &cursor->probes;

	if (probes->search == DASH_SEARCH_HEAP)
	{
		PredicateLockRelation(open_rows(desc)->heap, desc->xs_snapshot);
		return;
	}
	for (int64 i = 0; i < probes->count; i++)
		PredicateLockPage(desc->indexRelation,
						  dash_key_lock_page(&probes->keys->format, dash_probes_key(probes, i)),
						  desc->xs_snapshot);
}

static inline void
start(IndexScanDesc desc)
{
	DashScan	   *scan = desc->opaque;
	DashScanCursor *cursor = &scan->cursor;
	DashProbes	   *probes = &cursor->probes;

	if (unlikely(probes->keys == NULL))
	{
		MemoryContext caller = MemoryContextSwitchTo(scan->context);

		dash_probes_init(probes, &cursor->index->keys, desc->keyData, desc->numberOfKeys);
		MemoryContextSwitchTo(caller);

		/* A serializable scan must also meet the rows that it cannot see. */
		cursor->lookup.one_snapshot =
			IsMVCCSnapshot(desc->xs_snapshot) && !IsolationIsSerializable();
	}
	dash_probes_compute(probes);
	dash_cursor_rewind(cursor);
	if (IsolationIsSerializable())
		lock_probes(desc, cursor);

	scan->cheap_recheck =
		probes->search == DASH_SEARCH_KEY ||
		(probes->narguments <= MAX_RECHECK_LENGTH && dash_probes_are_distinct(probes));
	scan->vacuums_seen = dash_index_vacuums(cursor->index);
	scan->unpruned = 0;
	scan->prefetched_probes = 0;
	scan->started = true;
}

/* Hand an index-only scan these values, or those of this key.  They are copied. */
static void
return_values(IndexScanDesc desc, const DashKey *key, DashRows *rows)
{
	DashScan		  *scan = desc->opaque;
	const DashKeyDesc *keys = &scan->cursor.index->keys;
	Datum			   values[INDEX_MAX_KEYS];
	bool			   isnull[INDEX_MAX_KEYS] = {0};
	MemoryContext	   caller;

	if (scan->tuple_context == NULL)
		scan->tuple_context =
			AllocSetContextCreate(scan->context, "dash tuple", ALLOCSET_DEFAULT_SIZES);
	MemoryContextReset(scan->tuple_context);
	caller = MemoryContextSwitchTo(scan->tuple_context);
	if (rows != NULL)
		desc->xs_hitup = heap_form_tuple(desc->xs_hitupdesc, rows->values, rows->isnull);
	else
	{
		dash_key_decompose(&keys->format, keys->ncolumns, key, values);
		desc->xs_hitup = heap_form_tuple(desc->xs_hitupdesc, values, isnull);
	}
	MemoryContextSwitchTo(caller);
}

/* The executor reads an index tuple faster than a heap tuple, but it cannot hold long values. */
static inline void
return_key(IndexScanDesc desc, const DashKey *key)
{
	DashScan		  *scan = desc->opaque;
	const DashKeyDesc *keys = &scan->cursor.index->keys;

	if (keys->format.kind != DASH_KEY_EXACT)
	{
		return_values(desc, key, NULL);
		return;
	}
	if (unlikely(scan->exact_tuple == NULL))
	{
		MemoryContext caller = MemoryContextSwitchTo(scan->context);

		scan->exact_tuple = index_form_tuple(desc->xs_itupdesc, &(Datum){0}, &(bool){false});
		MemoryContextSwitchTo(caller);
	}
	store_att_byval((char *) scan->exact_tuple + IndexInfoFindDataOffset(0), key->word,
					keys->coders[0].length);
	desc->xs_itup = scan->exact_tuple;
	desc->xs_hitup = NULL;
}

/* Load the next batch, and decide how to vet it and whether the executor must recheck it. */
static inline bool
next_batch(IndexScanDesc desc)
{
	DashScan	   *scan = desc->opaque;
	DashScanCursor *cursor = &scan->cursor;
	bool			found = dash_cursor_load(cursor, scan->forward);
	bool			from_heap = cursor->probes.search == DASH_SEARCH_HEAP;
	bool			hashed;

	/* After the lookup, so that no removal comes between the two. */
	if (dash_prunes_early())
		dash_test_for_old_snapshot(desc->xs_snapshot, open_rows(desc)->heap);
	if (!found)
		return false;

	hashed = !from_heap && !dash_key_is_whole(&cursor->index->keys.format, dash_cursor_key(cursor));
	if (!IsMVCCSnapshot(desc->xs_snapshot))
		scan->vetting = VET_ROW;
	else if (desc->xs_want_itup)
		scan->vetting = hashed || from_heap ? VET_ROW : VET_TID;
	else
		scan->vetting = hashed && !scan->cheap_recheck ? VET_ROW : VET_NOTHING;

	desc->xs_recheck = cursor->probes.leftover || (hashed && scan->vetting == VET_NOTHING);
	if (scan->vetting == VET_TID)
		return_key(desc, dash_cursor_key(cursor));
	return true;
}

/* Nobody can see the cursor's row any more.  Going forward, skip any dead ones beside it too. */
static void
forget_candidate(DashScan *scan, Relation heap)
{
	DashScanCursor *cursor = &scan->cursor;
	int				dead;

	if (cursor->probes.search == DASH_SEARCH_HEAP)
		return;
	dead = dash_forget_dead(cursor->index, heap, dash_cursor_key(cursor)->word,
							&cursor->items[cursor->item],
							scan->forward ? cursor->nitems - cursor->item : 1, &scan->unpruned);
	cursor->item += Max(dead - 1, 0);
}

static inline void
prefetch_row(DashScan *scan, Relation heap)
{
	const DashScanCursor *cursor = &scan->cursor;
	uint64				  tid = dash_cursor_tid(cursor);
	const uint64		 *coming;
	int					  ncoming;

	if (dash_tid_block(tid) == scan->prefetched_block || !dash_prefetch_pays(heap))
		return;
	scan->prefetched_block = dash_tid_block(tid);
	if ((ncoming = dash_cursor_foresee(cursor, &coming)) == 0)
	{
		if (!dash_was_prefetched(tid))
			dash_prefetch_rows(heap, &tid, 1);
	}
	else if (cursor->probe >= scan->prefetched_probes)
	{
		dash_prefetch_rows(heap, coming, ncoming);
		scan->prefetched_probes = cursor->probe + Min(ncoming, DASH_PREFETCH_ROWS);
	}
}

/*
 * An entry's row met the index's predicate, so a scan never runs that.  But a snapshot that is
 * not MVCC may see another row at a TID that VACUUM has freed since we copied it.  Once the row
 * is found, its page is pinned, so the TID cannot be freed again while we ask the index.
 */
static DashRowStatus
fetch_row(IndexScanDesc desc, DashRows *rows)
{
	DashScan	   *scan = desc->opaque;
	DashScanCursor *cursor = &scan->cursor;
	uint64			tid = dash_cursor_tid(cursor);

	if (!IsMVCCSnapshot(desc->xs_snapshot) && dash_is_partial(rows->keys) &&
		cursor->probes.search != DASH_SEARCH_HEAP)
	{
		DashRowStatus status = dash_rows_find(rows, tid, desc->xs_snapshot);

		if (status != DASH_ROW_FOUND)
			return status;
		if (dash_index_vacuums(cursor->index) != scan->vacuums_seen &&
			!dash_has_entry(cursor->index, dash_cursor_key(cursor), tid))
			return DASH_ROW_EXCLUDED;
	}
	return dash_rows_fetch(rows, tid, desc->xs_snapshot);
}

/* The page stays pinned, so the executor finds the same row there or none. */
static bool
vet_row(IndexScanDesc desc)
{
	DashScan	   *scan = desc->opaque;
	DashScanCursor *cursor = &scan->cursor;
	DashRows	   *rows = open_rows(desc);
	DashRowStatus	status;
	MemoryContext	caller;
	bool			matches;

	CHECK_FOR_INTERRUPTS();
	prefetch_row(scan, rows->heap);
	status = fetch_row(desc, rows);
	if (status == DASH_ROW_DEAD)
		forget_candidate(scan, rows->heap);
	if (status != DASH_ROW_FOUND)
		return false;

	caller = MemoryContextSwitchTo(rows->context);
	matches = dash_probes_match(&cursor->probes, cursor->probe, rows->values, rows->isnull);
	MemoryContextSwitchTo(caller);
	if (matches && desc->xs_want_itup)
		return_values(desc, NULL, rows);
	return matches;
}

/*
 * The executor believes the visibility map.  But after we copied a dead TID, VACUUM may
 * free it and mark its page all-visible.  Either of two things rules that out.  The page
 * is all-visible now, and VACUUM, which raises a count first, has freed nothing.  Or the
 * TID still leads to a row, which cannot be pruned while we keep the page pinned; if it is
 * a newer row, our snapshot keeps the page from being all-visible.
 *
 * Returns how many of these candidates, which share a page, pass from the first on.
 */
static inline int
vet_tids(IndexScanDesc desc, const uint64 *tids, int count)
{
	DashScan *scan = desc->opaque;

	if (VM_ALL_VISIBLE(desc->heapRelation, dash_tid_block(tids[0]), &scan->vm_buffer))
	{
		pg_read_barrier();
		if (dash_index_vacuums(scan->cursor.index) == scan->vacuums_seen)
			return count;
	}

	CHECK_FOR_INTERRUPTS();
	prefetch_row(scan, desc->heapRelation);
	count = dash_rows_pin(open_rows(desc), tids, count);
	if (count == 0)
		forget_candidate(scan, desc->heapRelation);
	return count;
}

/* Returns how many candidates pass, from the cursor's on. */
static inline int
vet(IndexScanDesc desc)
{
	DashScan	 *scan = desc->opaque;
	const uint64 *tids = &scan->cursor.items[scan->cursor.item];
	int			  left = scan->cursor.nitems - scan->cursor.item;
	int			  count = 1;

	if (scan->vetting == VET_ROW)
		return vet_row(desc) ? 1 : 0;

	while (count < left && dash_tid_block(tids[count]) == dash_tid_block(tids[0]))
		count++;
	if (scan->vetting == VET_TID)
		return vet_tids(desc, tids, count);
	prefetch_row(scan, desc->heapRelation);
	return count;
}

static pg_noinline bool
next_tuple(IndexScanDesc desc, bool forward)
{
	DashScan	   *scan = desc->opaque;
	DashScanCursor *cursor = &scan->cursor;

	scan->vetted = 0;
	scan->forward = forward;
	if (!scan->started)
		start(desc);
	else if (unlikely(desc->kill_prior_tuple) && cursor->positioned)
		forget_candidate(scan, desc->heapRelation);

	while (dash_cursor_step(cursor, forward) || next_batch(desc))
	{
		int passed = vet(desc);

		if (passed > 0)
		{
			scan->vetted = cursor->item + passed;
			desc->xs_heaptid = dash_unpack_tid(dash_cursor_tid(cursor));
			return true;
		}
	}
	if (scan->rows != NULL)
		dash_rows_release(scan->rows);
	return false;
}

bool
dash_get_tuple(IndexScanDesc desc, ScanDirection direction)
{
	DashScan	   *scan = desc->opaque;
	DashScanCursor *cursor = &scan->cursor;

	if (cursor->item + 1 >= scan->vetted || !ScanDirectionIsForward(direction) ||
		desc->kill_prior_tuple)
		return next_tuple(desc, ScanDirectionIsForward(direction));
	desc->xs_heaptid = dash_unpack_tid(cursor->items[++cursor->item]);
	return true;
}

/*
 * The arms of an OR fill one bitmap in turn, and a recheck walks through them all.
 * Returns a guess at how many came before this one.  Only speed depends on it.
 */
static int64
count_earlier_arms(const TIDBitmap *bitmap)
{
	static int64 arms;

	arms = tbm_is_empty(bitmap) ? 0 : arms + 1;
	return arms;
}

int64
dash_get_bitmap(IndexScanDesc desc, TIDBitmap *bitmap)
{
	DashScan	   *scan = desc->opaque;
	DashScanCursor *cursor = &scan->cursor;
	int64			total = 0;

	start(desc);
	scan->forward = true;
	if (count_earlier_arms(bitmap) > MAX_RECHECK_LENGTH)
		scan->cheap_recheck = false;

	/* A bitmap's recheck would run the predicate, even on rows that the user may not see. */
	if (dash_is_partial(&cursor->index->keys))
		scan->cheap_recheck = false;

	while (next_batch(desc))
	{
		ItemPointerData tids[DASH_CURSOR_BATCH];
		int				count = 0;

		CHECK_FOR_INTERRUPTS();
		do
		{
			if (scan->vetting == VET_NOTHING || vet_row(desc))
				tids[count++] = dash_unpack_tid(dash_cursor_tid(cursor));
		} while (dash_cursor_step(cursor, true));
		tbm_add_tuples(bitmap, tids, count, desc->xs_recheck);
		total += count;
	}
	if (scan->rows != NULL)
		dash_rows_release(scan->rows);
	return total;
}
