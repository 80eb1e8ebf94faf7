/*
 * verify.c
 *	  dash_verify(): check a pool's structure, and its entries against the heap.
 *
 * It takes no lock that writers or VACUUM would wait for.
 */
#include "postgres.h"

#include "utils/snapmgr.h"

#include "admin/inspect.h"
#include "compat.h"
#include "index/audit.h"
#include "index/walk.h"

PG_FUNCTION_INFO_V1(dash_verify);

static void report_fault(DashIndex *index, const char *fault) pg_attribute_noreturn();

static void
report_fault(DashIndex *index, const char *fault)
{
	dash_handle_condemn(index->handle, DASH_REASON_DAMAGED);
	ereport(ERROR, errcode(ERRCODE_INDEX_CORRUPTED),
			errmsg("index \"%s\" is corrupt: %s", RelationGetRelationName(index->relation), fault),
			errdetail("Its pool has been put out of use, and will be rebuilt."));
}

static void
report_lost_pool(DashIndex *index)
{
	ereport(ERROR, errcode(ERRCODE_INDEX_CORRUPTED),
			errmsg("the pool of index \"%s\" went out of use while it was being verified",
				   RelationGetRelationName(index->relation)));
}

/* NULL for an empty index. */
static DashTable *
current_table(DashIndex *index)
{
	DashPoolState state = dash_index_state(index);

	if (dash_state_lacks_entries(state))
		report_lost_pool(index);
	return index->handle->table;
}

/* Returns whether the call has to be repeated. */
static bool
must_repeat(DashIndex *index, DashStatus status, const char *fault)
{
	if (status == DASH_OK)
		return false;
	if (dash_status_reason(status) != DASH_REASON_NONE)
		report_fault(index, fault);
	dash_index_failed(index, status, "read");
	return true;
}

static void
check_structure(DashIndex *index)
{
	char	   fault[256] = "a part of the pool cannot be read";
	DashTable *table;

	while ((table = current_table(index)) != NULL &&
		   must_repeat(index, dash_table_check(table, fault, sizeof(fault)), fault))
		;
}

static bool
has_entry(DashIndex *index, const DashKey *key, uint64 value)
{
	DashTable *table;
	uint64	   found = DASH_NO_VALUE;
	size_t	   count = 0;

	while ((table = current_table(index)) != NULL &&
		   must_repeat(index, dash_table_lookup(table, key, value - 1, &found, 1, &count),
					   "a lookup met a broken structure"))
		;
	return count == 1 && found == value;
}

static void
require_entry(void *index, const DashKey *key, uint64 value)
{
	if (!has_entry(index, key, value))
		report_fault(index, psprintf("row (%u,%u) has no entry", dash_value_block(value),
									 (OffsetNumber) value));
}

static void
remember_suspects(DashRows *rows, DashEntry *entries, size_t count, void *arg)
{
	List **suspects = arg;

	for (size_t i = 0; i < count; i++)
		*suspects =
			lappend(*suspects, memcpy(palloc(sizeof(DashEntry)), &entries[i], sizeof(DashEntry)));
}

static int
compare_entries(const void *a, const void *b)
{
	return memcmp(a, b, sizeof(DashEntry));
}

/*
 * VACUUM may have removed a suspect and freed its TID after we copied it.  So
 * walk again, and believe what the heap says about a suspect that is still there
 * only if no VACUUM has got that far since we saw it.
 */
static void
try_suspects(DashRows *rows, List *suspects)
{
	DashIndex		 *index = dash_rows_index(rows);
	pg_atomic_uint64 *vacuums = &index->handle->signals->vacuums;
	size_t			  count = list_length(suspects);
	DashEntry *sorted = MemoryContextAllocHuge(CurrentMemoryContext, count * sizeof(DashEntry));
	DashWalk  *walk = dash_walk_begin(index);

	for (size_t i = 0; i < count; i++)
		sorted[i] = *(DashEntry *) list_nth(suspects, (int) i);
	qsort(sorted, count, sizeof(DashEntry), compare_entries);

	for (;;)
	{
		uint64	   vacuums_seen = pg_atomic_read_u64(vacuums);
		DashCursor before = walk->cursor;

		pg_read_barrier();
		if (!dash_walk_next(walk))
			break;
		for (size_t i = 0; i < walk->count; i++)
		{
			DashEntry entry = walk->entries[i];

			if (bsearch(&entry, sorted, count, sizeof(DashEntry), compare_entries) == NULL ||
				dash_audit_entry(rows, entry) != DASH_ENTRY_FALSE)
				continue;
			if (pg_atomic_read_u64(vacuums) == vacuums_seen)
				report_fault(index,
							 psprintf("the entry for (%u,%u) matches no row",
									  dash_value_block(entry.value), (OffsetNumber) entry.value));
			walk->cursor = before;
			break;
		}
		dash_rows_release(rows);
	}
	if (!walk->cursor.done)
		report_lost_pool(index);
}

static void
check_entries(DashRows *rows)
{
	List *suspects = NIL;

	if (!dash_audit_pool(rows, DASH_ENTRY_DEAD, remember_suspects, &suspects))
		report_lost_pool(dash_rows_index(rows));
	if (suspects != NIL)
		try_suspects(rows, suspects);
}

PGDLLEXPORT Datum
dash_verify(PG_FUNCTION_ARGS)
{
	DashIndex *index = dash_inspect_begin(PG_GETARG_OID(0));

	/* A reset unlogged index, or a standby's on an empty table, has nothing to check. */
	if (index->meta.build_id != 0 && !dash_state_lacks_entries(dash_index_state(index)))
	{
		/* The transaction's snapshot may see rows that are older than the index. */
		Snapshot  snapshot = RegisterSnapshot(GetLatestSnapshot());
		DashRows *rows = dash_rows_open_as_owner(&index->keys);

		/* Only the rows that it sees are sure to have their TOAST data still. */
		rows->snapshot = snapshot;
		check_structure(index);
		dash_rows_walk(rows, snapshot, 0, InvalidBlockNumber, require_entry, index);

		/* A superset is allowed its false entries. */
		if (dash_index_state(index) == DASH_POOL_EXACT)
			check_entries(rows);
		dash_rows_close(rows);
		UnregisterSnapshot(snapshot);
	}
	dash_inspect_end(index);
	PG_RETURN_VOID();
}
