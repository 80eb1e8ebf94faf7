/*
 * duplicate.c
 *	  Search a whole index for two equal rows.
 *
 * The pages' entries are sorted by hash, which brings those of one word together, and only rows
 * that share a word are read.  What does not fit in maintenance_work_mem takes several passes,
 * each for a range of hashes, and so over little but the pages of that range's slices.
 */
#include "postgres.h"

#include "lib/qunique.h"
#include "miscadmin.h"
#include "utils/datum.h"
#include "utils/memutils.h"

#include "index/duplicate.h"
#include "index/walk.h"

#define ST_SORT			 sort_items
#define ST_ELEMENT_TYPE	 DashEntry
#define ST_COMPARE(a, b) dash_compare_entries(a, b)
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

/*
 * Collects the entries from "first" to "last", both included.  Here an entry has the hash of its
 * word in place of the word, so that entries sort in the order of the slices.
 */
typedef struct Pass
{
	const DashMeta *meta;
	DashEntry		first;
	DashEntry		last;
	DashEntry	   *items;
	size_t			count;
	size_t			capacity;
} Pass;

typedef struct Member
{
	uint64 tid;
	Datum  values[FLEXIBLE_ARRAY_MEMBER];
} Member;

typedef struct Search
{
	DashRows *rows;
	Snapshot  snapshot;
	uint64	 *found;	/* the answer; DASH_NO_PAYLOAD until there is one */
	DashEntry previous; /* the last entry that was compared */
	bool	  grouped;	/* its row has been considered */

	/* The visible rows so far that have its word.  No two of them are equal. */
	List		 *members;
	MemoryContext context;
} Search;

static Member *
copy_row(const DashRows *rows, uint64 tid)
{
	Member *member = palloc(offsetof(Member, values) + rows->keys->ncolumns * sizeof(Datum));

	member->tid = tid;
	for (int i = 0; i < rows->keys->ncolumns; i++)
	{
		Form_pg_attribute column = TupleDescAttr(RelationGetDescr(rows->keys->relation), i);

		member->values[i] = datumCopy(rows->values[i], column->attbyval, column->attlen);
	}
	return member;
}

static void
consider_row(Search *search, uint64 tid)
{
	DashRows	 *rows = search->rows;
	MemoryContext caller;
	ListCell	 *cell;

	if (dash_rows_fetch(rows, tid, search->snapshot) != DASH_ROW_FOUND || dash_rows_has_null(rows))
		return;

	caller = MemoryContextSwitchTo(rows->context);
	foreach(cell, search->members)
	{
		const Member *member = lfirst(cell);

		CHECK_FOR_INTERRUPTS();
		if (dash_values_equal(rows->keys, member->values, rows->values))
		{
			search->found[0] = member->tid;
			search->found[1] = tid;
		}
	}
	MemoryContextSwitchTo(search->context);
	search->members = lappend(search->members, copy_row(rows, tid));
	MemoryContextSwitchTo(caller);
}

/* The entries of one word may go on from one pass to the next. */
static void
compare_neighbors(Search *search, const DashEntry *items, size_t count)
{
	for (size_t i = 0; i < count && search->found[0] == DASH_NO_PAYLOAD;
		 search->previous = items[i++])
	{
		if (search->previous.value == DASH_NO_PAYLOAD || items[i].word != search->previous.word)
		{
			search->grouped = false;
			continue;
		}
		CHECK_FOR_INTERRUPTS();
		if (!search->grouped)
		{
			MemoryContextReset(search->context);
			search->members = NIL;
			consider_row(search, search->previous.value);
			search->grouped = true;
		}
		consider_row(search, items[i].value);
	}
}

/* The pages may repeat an entry. */
static void
put_in_order(Pass *pass)
{
	sort_items(pass->items, pass->count);
	pass->count = qunique(pass->items, pass->count, sizeof(DashEntry), dash_compare_entries);
}

/* If a common key makes the pass run out of memory, it leaves its upper half to the next. */
static void
collect(void *arg, const DashKey *key, uint64 tid)
{
	Pass	 *pass = arg;
	DashEntry item = {dash_word_hash(pass->meta, key->word), tid};

	if (unlikely(pass->count == pass->capacity))
	{
		put_in_order(pass);
		pass->count = Min(pass->count, pass->capacity / 2);
		pass->last = pass->items[pass->count - 1];
	}
	if (dash_compare_entries(&item, &pass->first) >= 0 &&
		dash_compare_entries(&item, &pass->last) <= 0)
		pass->items[pass->count++] = item;
}

/* Returns false if no entry can come after this pass's. */
static bool
advance(Pass *pass)
{
	if (pass->last.value != PG_UINT64_MAX)
		pass->first = (DashEntry){pass->last.word, pass->last.value + 1};
	else if (pass->last.word != PG_UINT64_MAX)
		pass->first = (DashEntry){pass->last.word + 1, 0};
	else
		return false;
	return true;
}

bool
dash_find_duplicate(DashIndex *index, DashRows *rows, Snapshot snapshot, uint64 tids[2])
{
	uint64 most = (uint64) dash_count_blocks(index->relation) * DASH_MAX_PAGE_ENTRIES;
	Search search = {.rows = rows, .snapshot = snapshot, .found = tids};
	Pass   pass = {&index->meta,
				   .capacity = Min((size_t) maintenance_work_mem * 1024 / sizeof(DashEntry), most)};

	/* A pass takes the hashes that differ only in these bits, so it ends where slices do. */
	uint64 free_bits = PG_UINT64_MAX >> pg_ceil_log2_64((most - 1) / pass.capacity + 1);

	tids[0] = DASH_NO_PAYLOAD;
	search.context =
		AllocSetContextCreate(CurrentMemoryContext, "dash duplicates", ALLOCSET_SMALL_SIZES);
	pass.items = MemoryContextAllocHuge(CurrentMemoryContext, pass.capacity * sizeof(DashEntry));
	do
	{
		pass.last = (DashEntry){pass.first.word | free_bits, PG_UINT64_MAX};
		pass.count = 0;
		dash_visit_range(index->relation, &index->meta,
						 (DashHashRange){pass.first.word, pass.last.word}, collect, &pass);
		put_in_order(&pass);
		compare_neighbors(&search, pass.items, pass.count);
	} while (tids[0] == DASH_NO_PAYLOAD && advance(&pass));
	pfree(pass.items);
	MemoryContextDelete(search.context);
	return tids[0] != DASH_NO_PAYLOAD;
}
