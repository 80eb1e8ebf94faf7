/*
 * duplicate.c
 *	  Search a whole index for two equal rows.
 *
 * A walk gives the entries with one word together, so only those rows are read that share one.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/datum.h"
#include "utils/memutils.h"

#include "index/duplicate.h"
#include "index/walk.h"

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
	DashEntry previous; /* the walk's last entry */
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

static void
search_batch(void *arg, const DashEntry *entries, size_t count)
{
	Search *search = arg;

	for (size_t i = 0; i < count && search->found[0] == DASH_NO_PAYLOAD;
		 search->previous = entries[i++])
	{
		if (search->previous.value == DASH_NO_PAYLOAD || entries[i].word != search->previous.word)
		{
			search->grouped = false;
			continue;
		}
		if (!search->grouped)
		{
			MemoryContextReset(search->context);
			search->members = NIL;
			consider_row(search, search->previous.value);
			search->grouped = true;
		}
		consider_row(search, entries[i].value);
	}
}

bool
dash_find_duplicate(DashIndex *index, DashRows *rows, Snapshot snapshot, uint64 tids[2])
{
	Search search = {.rows = rows, .snapshot = snapshot, .found = tids};

	tids[0] = DASH_NO_PAYLOAD;
	search.context =
		AllocSetContextCreate(CurrentMemoryContext, "dash duplicates", ALLOCSET_SMALL_SIZES);
	while (!dash_walk(index, search_batch, &search))
		search.previous.value = DASH_NO_PAYLOAD;
	MemoryContextDelete(search.context);
	return tids[0] != DASH_NO_PAYLOAD;
}
