/*
 * audit.c
 *	  Check a pool's entries against the heap, and remove the false ones.
 *
 * These removals are not logged.  A row that is dead here but not yet pruned may
 * still be visible on a standby, and a standby can live with a false entry.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/snapmgr.h"

#include "index/audit.h"
#include "index/publish.h"
#include "home/trust.h"
#include "index/walk.h"

/* How many entries are checked under one snapshot, or purged under one lock. */
#define STRETCH 1024

DashVerdict
dash_audit_entry(DashRows *rows, DashEntry entry)
{
	DashRowStatus status;
	DashKey		  key;

	if (!dash_rows_has_block(rows, dash_value_block(entry.value)))
		return DASH_ENTRY_FALSE;
	status = dash_rows_fetch(rows, entry.value, rows->snapshot);
	if (status == DASH_ROW_PRUNED || status == DASH_ROW_INVISIBLE)
		return DASH_ENTRY_DEAD;
	if (status == DASH_ROW_FOUND && dash_rows_key(rows, &key) && key.word == entry.word)
		return DASH_ENTRY_TRUE;
	return DASH_ENTRY_FALSE;
}

#define ST_SORT			 sort_by_value
#define ST_ELEMENT_TYPE	 DashEntry
#define ST_COMPARE(a, b) (((a)->value > (b)->value) - ((a)->value < (b)->value))
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

/* Move the entries whose verdict is worse than "tolerated" to the front, and count them. */
static size_t
keep_suspects(DashRows *rows, DashVerdict tolerated, DashEntry *entries, size_t count)
{
	size_t kept = 0;

	sort_by_value(entries, count);
	for (size_t start = 0; start < count; start += STRETCH)
	{
		dash_push_snapshot();
		for (size_t i = start; i < Min(count, start + STRETCH); i++)
		{
			if (dash_audit_entry(rows, entries[i]) > tolerated)
				entries[kept++] = entries[i];
		}
		PopActiveSnapshot();
		dash_rows_release(rows);
		dash_index_pause(dash_rows_index(rows));
	}
	return kept;
}

/* Entries are gathered and sorted first, or the heap would be read at random. */
bool
dash_audit_pool(DashRows *rows, DashVerdict tolerated, DashSuspectVisitor suspect, void *arg)
{
	size_t capacity =
		Max((size_t) maintenance_work_mem * 1024 / sizeof(DashEntry), DASH_WALK_BATCH);
	DashEntry *entries = MemoryContextAllocHuge(CurrentMemoryContext, capacity * sizeof(DashEntry));
	DashWalk  *walk = dash_walk_begin(dash_rows_index(rows));
	bool	   more = true;
	bool	   whole;

	while (more)
	{
		size_t count = 0;

		while (count + DASH_WALK_BATCH <= capacity && (more = dash_walk_next(walk)))
		{
			memcpy(entries + count, walk->entries, walk->count * sizeof(DashEntry));
			count += walk->count;
		}
		count = keep_suspects(rows, tolerated, entries, count);
		for (size_t start = 0; start < count; start += STRETCH)
			suspect(rows, entries + start, Min(count - start, STRETCH), arg);
	}
	whole = walk->cursor.done && dash_index_still_has(dash_rows_index(rows), walk->pool_id);
	pfree(walk);
	pfree(entries);
	return whole;
}

/*
 * What the heap told us may rest on commits that are not yet durable, so WAL is
 * flushed first.  Returns false if the pool has gone out of use.
 */
static bool
remove_entries(DashIndex *index, const DashEntry *entries, size_t count)
{
	uint64 pool_id = index->handle->note.pool_id;

	if (RelationIsPermanent(index->relation))
		dash_trust_rely_on_all();
	while (dash_index_still_has(index, pool_id))
	{
		DashStatus status = dash_table_delete(index->handle->table, entries, count);

		if (status == DASH_OK)
			return true;
		dash_index_failed(index, status, "change");
	}
	return false;
}

void
dash_audit_ring(DashIndex *index)
{
	DashHandle *handle = index->handle;
	DashEntry  *entries = palloc(DASH_RING_SLOTS * sizeof(DashEntry));
	size_t		count = dash_ring_copy(&handle->annex->ring, entries);
	DashRows   *rows = dash_rows_open_as_owner(&index->keys);

	count = keep_suspects(rows, DASH_ENTRY_TRUE, entries, count);
	dash_rows_close(rows);
	if (remove_entries(index, entries, count))
		dash_ring_reset(&handle->annex->ring, handle->table, handle->epoch);
	pfree(entries);
}

/*
 * A writer may have put a row with that very key at that TID since we looked,
 * and found its entry there already.  So look again with inserts shut out.
 */
static void
purge_suspects(DashRows *rows, DashEntry *entries, size_t count, void *arg)
{
	const DashName *name = &dash_rows_index(rows)->handle->name;

	dash_lock(name, DASH_PURGE_LOCK, ExclusiveLock);
	remove_entries(dash_rows_index(rows), entries,
				   keep_suspects(rows, DASH_ENTRY_TRUE, entries, count));
	dash_unlock(name, DASH_PURGE_LOCK, ExclusiveLock);
}

void
dash_purge(DashIndex *index)
{
	DashRows *rows = dash_rows_open_as_owner(&index->keys);
	bool	  finished = dash_audit_pool(rows, DASH_ENTRY_TRUE, purge_suspects, NULL);
	DashNote  note = index->handle->note;

	dash_rows_close(rows);
	if (!finished)
		return;

	/* An entry found true may be of a row that was not in the ring, nor yet durable. */
	dash_trust_rely_on_all();
	dash_publish_state(index, &note, DASH_POOL_EXACT);
}
