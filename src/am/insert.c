/*
 * insert.c
 *	  Add a row to an index.
 */
#include "postgres.h"

#include "storage/predicate.h"
#include "utils/memutils.h"

#include "am/am.h"
#include "am/unique.h"
#include "index/entry.h"

/* Lasts for a statement. */
typedef struct Inserter
{
	DashIndex	 *index;
	MemoryContext row_context;
} Inserter;

static Inserter *
make_inserter(Relation relation, IndexInfo *info)
{
	MemoryContext caller = MemoryContextSwitchTo(info->ii_Context);
	Inserter	 *inserter = palloc(sizeof(Inserter));

	inserter->index = dash_index_open(relation);
	inserter->row_context =
		AllocSetContextCreate(info->ii_Context, "dash insert", ALLOCSET_SMALL_SIZES);
	MemoryContextSwitchTo(caller);
	return inserter;
}

bool
dash_insert(Relation relation, Datum *values, bool *isnull, ItemPointer tid, Relation heap,
			IndexUniqueCheck check, bool unchanged, IndexInfo *info)
{
	Inserter	 *inserter;
	DashIndex	 *index;
	MemoryContext caller;
	DashKey		  key;
	bool		  unique = true;

	if (unlikely(info->ii_AmCache == NULL))
		info->ii_AmCache = make_inserter(relation, info);
	inserter = info->ii_AmCache;
	index = inserter->index;
	Assert(index->relation == relation);

	caller = MemoryContextSwitchTo(inserter->row_context);
	if (dash_key_of_row(&index->keys, values, isnull, &key))
	{
		if (check == UNIQUE_CHECK_NO)
			dash_entry_insert(index, &key, dash_pack_tid(tid));
		else
			unique = dash_insert_unique(index, &key, values, isnull, tid, check);

		/* Readers lock before they look, so one of us sees the other. */
		CheckForSerializableConflictIn(relation, NULL, dash_key_lock_page(&index->meta.key, &key));
	}
	MemoryContextSwitchTo(caller);
	if (!inserter->row_context->isReset)
		MemoryContextReset(inserter->row_context);
	return unique;
}
