/*
 * verify.c
 *	  dash_verify(): compare an index's pool with its pages, and its pages with the heap.
 *
 * A fault in the pool costs a load, and one in the pages needs REINDEX.  This takes no lock that
 * writers or VACUUM would wait for, so whatever looks wrong is looked at again.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/snapmgr.h"

#include "admin/inspect.h"
#include "compat.h"
#include "index/duplicate.h"
#include "index/lookup.h"
#include "index/walk.h"
#include "key/rows.h"
#include "page/check.h"

PG_FUNCTION_INFO_V1(dash_verify);
PG_FUNCTION_INFO_V1(dash_verify_if_permitted);

typedef struct Check
{
	DashIndex *index;
	DashRows  *rows;
	DashLookup lookup;

	/* Only the rows that it sees are sure to have their entries, and their TOAST data. */
	Snapshot snapshot;
} Check;

/* Entries of the pool that have yet to be met in the pages, each with its pool word. */
typedef struct Unmatched
{
	Check	  *check;
	DashEntry *entries;
	bool	  *met;
	size_t	   count;
	size_t	   capacity;
} Unmatched;

static const char *
tid_text(uint64 tid)
{
	return psprintf("(%u,%u)", dash_tid_block(tid), (OffsetNumber) tid);
}

_Noreturn static void
blame_pool(DashIndex *index, const char *fault)
{
	dash_handle_discard(index->handle, DASH_REASON_DAMAGED);
	ereport(ERROR, errcode(ERRCODE_INDEX_CORRUPTED),
			errmsg("index \"%s\" is corrupt: %s", RelationGetRelationName(index->relation), fault),
			errdetail("Its pool has been put out of use, and will be loaded again."));
}

_Noreturn static void
blame_pages(DashIndex *index, const char *fault)
{
	ereport(ERROR, errcode(ERRCODE_INDEX_CORRUPTED),
			errmsg("index \"%s\" is corrupt: %s", RelationGetRelationName(index->relation), fault),
			errhint("Please REINDEX it."));
}

static void
check_slices(DashIndex *index)
{
	const char *fault = dash_check_slices(index->relation, &index->meta);

	if (fault != NULL)
		blame_pages(index, fault);
}

/* The check locks each segment, which is a change to the files. */
static void
check_structure(DashIndex *index)
{
	DashHandle *handle = index->handle;

	while (dash_require_table(index) != NULL)
	{
		char	   fault[256] = "a part of the pool cannot be read";
		DashStatus status;

		dash_handle_write(handle);
		if (handle->ready == NULL)
			continue;
		status = dash_table_check(handle->ready->table, fault, sizeof(fault));
		if (status == DASH_OK)
			break;
		if (status == DASH_DAMAGED)
			blame_pool(index, fault);
		dash_index_failed(index, status, "read");
	}
	dash_unpin();
}

static bool
is_found(Check *check, const DashKey *key, uint64 tid)
{
	uint64 found;

	/* The lookup is not from the start of the key, so it must forget the last one. */
	check->lookup.to = 0;
	return dash_lookup(&check->lookup, key, true, tid - 1, &found, 1) == 1 && found == tid;
}

static void
require_entry(void *arg, const DashKey *key, uint64 tid)
{
	Check *check = arg;

	if (is_found(check, key, tid))
		return;
	if (dash_pages_have(check->index, key, tid))
		blame_pool(check->index, psprintf("row %s has no entry in the pool", tid_text(tid)));
	blame_pages(check->index, psprintf("row %s has no entry", tid_text(tid)));
}

static void
check_rows(Check *check)
{
	BlockNumber nblocks = RelationGetNumberOfBlocks(check->rows->heap);

	for (BlockNumber block = 0; block < nblocks; block++)
	{
		dash_rows_visit(check->rows, check->snapshot, block, require_entry, check);
		CHECK_FOR_INTERRUPTS();
	}
}

typedef enum Verdict
{
	ENTRY_TRUE,
	ENTRY_DEAD, /* the snapshot cannot see its row, and VACUUM has yet to free the TID */
	ENTRY_FALSE,
} Verdict;

static Verdict
judge(Check *check, DashEntry entry, bool from_pool)
{
	DashRowStatus status = DASH_ROW_ABSENT;
	DashKey		  key;

	if (dash_rows_has_block(check->rows, dash_tid_block(entry.value)))
		status = dash_rows_fetch(check->rows, entry.value, check->snapshot);
	if (status == DASH_ROW_DEAD || status == DASH_ROW_INVISIBLE)
		return ENTRY_DEAD;
	if (status != DASH_ROW_FOUND || !dash_rows_key(check->rows, &key))
		return ENTRY_FALSE;
	if (from_pool)
		key.word = dash_key_pool_word(&check->index->meta.key, key.word);
	return key.word == entry.word ? ENTRY_TRUE : ENTRY_FALSE;
}

/* VACUUM may have removed the entry, and freed its TID, since we copied the page. */
static void
require_row(void *arg, const DashKey *key, uint64 tid)
{
	Check	 *check = arg;
	DashEntry entry = {key->word, tid};

	while (judge(check, entry, false) == ENTRY_FALSE)
	{
		uint64 vacuums = dash_index_vacuums(check->index);

		if (!dash_pages_have(check->index, key, tid))
			return;
		if (judge(check, entry, false) == ENTRY_FALSE &&
			dash_index_vacuums(check->index) == vacuums)
			blame_pages(check->index, psprintf("the entry for %s matches no row", tid_text(tid)));
	}
}

/* A narrow pool has only part of a word, and one of either width may replace it meanwhile. */
static DashEntry
as_in_pool(const Check *check, DashEntry entry)
{
	return (DashEntry){dash_key_pool_word(&check->index->meta.key, entry.word), entry.value};
}

static void
meet_entry(Unmatched *unmatched, DashEntry entry)
{
	DashEntry		 wanted = as_in_pool(unmatched->check, entry);
	const DashEntry *found = bsearch(&wanted, unmatched->entries, unmatched->count,
									 sizeof(DashEntry), dash_compare_entries);

	if (found != NULL)
		unmatched->met[found - unmatched->entries] = true;
}

static void
meet_in_page(void *unmatched, const DashKey *key, uint64 tid)
{
	meet_entry(unmatched, (DashEntry){key->word, tid});
}

static void
meet_in_pool(void *unmatched, const DashEntry *entries, size_t count)
{
	for (size_t i = 0; i < count; i++)
		meet_entry(unmatched, entries[i]);
}

static void
keep_where_met_is(Unmatched *unmatched, bool met)
{
	size_t kept = 0;

	for (size_t i = 0; i < unmatched->count; i++)
	{
		if (unmatched->met[i] == met)
			unmatched->entries[kept++] = unmatched->entries[i];
	}
	memset(unmatched->met, false, unmatched->count);
	unmatched->count = kept;
}

/*
 * An entry that is in the pool before and after a pass over the pages was in them throughout,
 * unless its TID was freed and reused in between.
 */
static void
find_in_pages(Unmatched *unmatched)
{
	DashIndex *index = unmatched->check->index;
	uint64	   vacuums = PG_UINT64_MAX; /* as of when they were last seen in the pool */

	qsort(unmatched->entries, unmatched->count, sizeof(DashEntry), dash_compare_entries);
	while (unmatched->count > 0)
	{
		uint64 vacuums_before_walk;

		dash_visit_pages(index->relation, &index->meta, meet_in_page, unmatched);
		keep_where_met_is(unmatched, false);
		if (unmatched->count == 0)
			break;

		vacuums_before_walk = dash_index_vacuums(index);
		while (!dash_walk(index, meet_in_pool, unmatched))
			;
		keep_where_met_is(unmatched, true);
		if (unmatched->count > 0 && dash_index_vacuums(index) == vacuums)
		{
			DashEntry entry = unmatched->entries[0];

			if (judge(unmatched->check, entry, true) == ENTRY_TRUE)
				blame_pages(index, psprintf("row %s has no entry", tid_text(entry.value)));
			blame_pool(index, psprintf("the entry for %s matches no row", tid_text(entry.value)));
		}
		vacuums = vacuums_before_walk;
	}
}

static void
gather(void *arg, const DashEntry *entries, size_t count)
{
	Unmatched *unmatched = arg;

	for (size_t i = 0; i < count; i++)
	{
		unmatched->entries[unmatched->count++] = as_in_pool(unmatched->check, entries[i]);
		if (unmatched->count == unmatched->capacity)
			find_in_pages(unmatched);
	}
}

/* The pages are read once for each maintenance_work_mem of the pool. */
static void
check_pool_entries(Check *check)
{
	size_t	  most = (size_t) dash_count_blocks(check->index->relation) * DASH_MAX_PAGE_ENTRIES;
	Unmatched unmatched = {
		check,
		.capacity = Min((size_t) maintenance_work_mem * 1024 / (sizeof(DashEntry) + 1), most)};

	unmatched.entries =
		MemoryContextAllocHuge(CurrentMemoryContext, unmatched.capacity * sizeof(DashEntry));
	unmatched.met = palloc_extended(unmatched.capacity, MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
	while (!dash_walk(check->index, gather, &unmatched))
		unmatched.count = 0;
	find_in_pages(&unmatched);
	pfree(unmatched.entries);
	pfree(unmatched.met);
}

/* The key is not shown, as the caller may have no right to read it. */
static void
check_uniqueness(Check *check)
{
	uint64 tids[2];

	if (dash_find_duplicate(check->index, check->rows, check->snapshot, tids))
		ereport(ERROR, errcode(ERRCODE_INDEX_CORRUPTED),
				errmsg("index \"%s\" is corrupt: rows %s and %s have the same key",
					   RelationGetRelationName(check->index->relation), tid_text(tids[0]),
					   tid_text(tids[1])),
				errhint("Delete or change one of them."));
}

PGDLLEXPORT Datum
dash_verify(PG_FUNCTION_ARGS)
{
	DashIndex *index = dash_inspect_begin(PG_GETARG_OID(0));
	Check	   check = {index, .lookup = {index, .context = CurrentMemoryContext}};

	check_slices(index);
	check_structure(index);

	/* The transaction's snapshot may see rows that are older than the index. */
	check.snapshot = RegisterSnapshot(GetLatestSnapshot());
	check.rows = dash_rows_open_as_owner(&index->keys);
	check_rows(&check);
	dash_visit_pages(index->relation, &index->meta, require_row, &check);
	if (dash_index_table(index) != NULL)
		check_pool_entries(&check);
	if (index->relation->rd_index->indisunique)
		check_uniqueness(&check);

	dash_rows_close(check.rows);
	UnregisterSnapshot(check.snapshot);
	dash_lookup_end(&check.lookup);
	dash_inspect_end(index);
	PG_RETURN_VOID();
}

PGDLLEXPORT Datum
dash_verify_if_permitted(PG_FUNCTION_ARGS)
{
	dash_require_permission(fcinfo);
	return dash_verify(fcinfo);
}
