/*
 * entry.c
 *	  Add and remove entries, in the pages and the pools together.
 */
#include "postgres.h"

#include "access/xlog.h"
#include "miscadmin.h"

#include "compat.h"
#include "index/entry.h"
#include "index/keylock.h"
#include "index/load.h"
#include "index/lookup.h"
#include "page/append.h"
#include "page/wal.h"
#include "pool/hooks.h"

/* Each call decodes a whole leaf of a posting list, so it had better take all of that. */
#define TID_BATCH 256

/* If this fails half way, the row's transaction is aborted, so the pools need not have it. */
static void
add_entry(DashIndex *index, const DashKey *key, uint64 tid)
{
	XLogRecPtr lsn = dash_append(index->relation, &index->meta, key, tid);

	/* Releasing the page's lock was a barrier: we find any pool whose loader missed the entry. */
	dash_kill_point("page-appended");
	if (unlikely(!dash_pools_insert(index->handle, key, tid, lsn)))
		dash_index_error(index, "grow");
}

/* A writer that checks for uniqueness afterwards must find any entry added on condition. */
void
dash_entry_insert(DashIndex *index, const DashKey *key, uint64 tid)
{
	/* The buckets arrive while we write the page and the WAL. */
	dash_lookup_prefetch(index, key->word);
	if (index->relation->rd_index->indisunique)
	{
		DashKeyLock key_lock = dash_key_lock_for(index->handle->index_id, key->word);

		LWLockAcquire(key_lock.lock, LW_EXCLUSIVE);
		add_entry(index, key, tid);
		dash_key_count_addition(&key_lock);
		LWLockRelease(key_lock.lock);
	}
	else
		add_entry(index, key, tid);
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

/* Add the entry, unless another may have been added for its key since "additions" was read. */
static bool
add_if_unchanged(DashIndex *index, const DashKey *key, uint64 tid, const DashKeyLock *key_lock,
				 uint32 additions)
{
	bool unchanged;

	LWLockAcquire(key_lock->lock, LW_EXCLUSIVE);
	unchanged = !dash_key_may_have_been_added(key_lock, additions);
	if (unchanged)
	{
		add_entry(index, key, tid);
		dash_key_count_addition(key_lock);
	}
	LWLockRelease(key_lock->lock);
	return unchanged;
}

bool
dash_entry_insert_unless(DashIndex *index, const DashKey *key, uint64 tid,
						 const DashCandidates *known)
{
	DashKeyLock key_lock = dash_key_lock_for(index->handle->index_id, key->word);
	DashLookup	lookup = {index, .context = CurrentMemoryContext};
	bool		allowed;

	Assert(index->relation->rd_index->indisunique);

	/* In such an index a few searches of the pages cost as much as the load. */
	if (unlikely(dash_handle_read(index->handle) == NULL) &&
		dash_has_many_unsliced_pages(index->relation, &index->meta))
		dash_load_now(index);
	dash_lookup_prefetch(index, key->word);

	for (;;)
	{
		uint32 additions = dash_key_additions(&key_lock);

		allowed = has_only(&lookup, key, tid, known);
		dash_kill_point("unique-searched");
		if (!allowed || add_if_unchanged(index, key, tid, &key_lock, additions))
			break;
		CHECK_FOR_INTERRUPTS();
	}
	dash_lookup_end(&lookup);
	return allowed;
}

void
dash_entry_remove(DashIndex *index, Buffer buffer, const DashEntry *entries, int count)
{
	Assert(dash_holds_buffer(buffer, BUFFER_LOCK_EXCLUSIVE));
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
