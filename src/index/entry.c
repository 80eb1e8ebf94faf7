/*
 * entry.c
 *	  Add and remove entries, in the pages and the pools together.
 */
#include "postgres.h"

#include "access/xlog.h"
#include "miscadmin.h"

#include "index/entry.h"
#include "index/load.h"
#include "index/lookup.h"
#include "page/wal.h"
#include "pool/hooks.h"
#include "table/hash.h"

/* Each call decodes a whole leaf of a posting list, so it had better take all of that. */
#define TID_BATCH 256

/* If this fails half way, the row's transaction is aborted, so the pools need not have it. */
static void
add_entry(DashIndex *index, const DashKey *key, uint64 tid)
{
	XLogRecPtr lsn = dash_append(index->relation, &index->meta, &index->appender, key, tid);

	/* Releasing the page's lock was a barrier: we find any pool whose loader missed the entry. */
	dash_kill_point("page-appended");
	if (unlikely(!dash_pools_insert(index->handle, key, tid, lsn)))
		dash_index_error(index, "grow");
}

static LWLock *
key_lock(const DashIndex *index, const DashKey *key)
{
	return &dash_key_locks[dash_position(dash_hash(key->word, index->handle->index_id),
										 DASH_KEY_LOCKS)]
				.lock;
}

/* A writer that checks for uniqueness afterwards must find any entry added on condition. */
void
dash_entry_insert(DashIndex *index, const DashKey *key, uint64 tid)
{
	bool unique = index->relation->rd_index->indisunique;

	/* The buckets arrive while we write the page and the WAL. */
	dash_lookup_prefetch(index, key->word);
	if (unique)
		LWLockAcquire(key_lock(index, key), LW_EXCLUSIVE);
	add_entry(index, key, tid);
	if (unique)
		LWLockRelease(key_lock(index, key));
	if (unlikely(index->handle->ready == NULL))
		dash_load_soon(index);
}

DashCandidates
dash_entry_candidates(DashIndex *index, const DashKey *key)
{
	DashLookup	   lookup = {index, .context = CurrentMemoryContext};
	size_t		   capacity = TID_BATCH;
	DashCandidates found = {palloc(capacity * sizeof(uint64)), 0, dash_index_vacuums(index)};

	for (;;)
	{
		uint64 after = found.count > 0 ? found.tids[found.count - 1] : DASH_PAYLOAD_FLOOR;

		found.count += dash_lookup(&lookup, key, true, after, found.tids + found.count,
								   capacity - found.count);
		if (found.count < capacity)
			break;
		capacity *= 2;
		found.tids = repalloc_huge(found.tids, capacity * sizeof(uint64));
	}
	dash_lookup_end(&lookup);
	return found;
}

static bool
has_only(DashLookup *lookup, const DashKey *key, uint64 own, const DashCandidates *known)
{
	uint64 tids[TID_BATCH];
	uint64 after = DASH_PAYLOAD_FLOOR;
	size_t next = 0;
	size_t count;

	do
	{
		count = dash_lookup(lookup, key, true, after, tids, lengthof(tids));
		for (size_t i = 0; i < count; after = tids[i++])
		{
			while (next < known->count && known->tids[next] < tids[i])
				next++;
			if (tids[i] != own && (next == known->count || known->tids[next] != tids[i]))
				return false;
		}
	} while (count == lengthof(tids));

	/* A TID that we know may have been freed, and given to another row with this key. */
	pg_read_barrier();
	return known->count == 0 || dash_index_vacuums(lookup->index) == known->vacuums;
}

bool
dash_entry_insert_unless(DashIndex *index, const DashKey *key, uint64 tid,
						 const DashCandidates *known)
{
	LWLock	  *lock = key_lock(index, key);
	DashLookup lookup = {index, CurrentMemoryContext, .under_lock = true};
	bool	   allowed;

	/* Searching a large index's pages under the lock is a last resort. */
	if (unlikely(dash_handle_read(index->handle) == NULL))
		dash_load_now(index);
	dash_lookup_prefetch(index, key->word);

	LWLockAcquire(lock, LW_EXCLUSIVE);
	allowed = has_only(&lookup, key, tid, known);
	if (allowed)
		add_entry(index, key, tid);
	LWLockRelease(lock);
	dash_lookup_end(&lookup);
	return allowed;
}

void
dash_entry_remove(DashIndex *index, Buffer buffer, const DashEntry *entries, int count)
{
	if (!dash_pools_remove(index->handle, entries, count))
		dash_index_error(index, "change");
	dash_kill_point("vacuum-page");

	START_CRIT_SECTION();
	dash_page_remove(BufferGetPage(buffer), entries, count);
	MarkBufferDirty(buffer);
	if (RelationNeedsWAL(index->relation))
		dash_log_remove(&index->meta, buffer, entries, count);
	END_CRIT_SECTION();
}
