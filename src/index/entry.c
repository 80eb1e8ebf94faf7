/*
 * entry.c
 *	  Add and remove entries, in the pages and the pools together.
 */
#include "postgres.h"

#include "access/xlog.h"
#include "miscadmin.h"

#include "home/memory.h"
#include "home/ring.h"
#include "index/entry.h"
#include "index/load.h"
#include "index/lookup.h"
#include "page/wal.h"
#include "pool/hooks.h"
#include "table/hash.h"

/* Visiting this many dead rows in vain costs about as much as flushing WAL. */
#define POSTPONED_KILLS_PER_FLUSH 2048

/* Pruning a page for the sake of each dead row would cost more than skipping them. */
#define TOLERABLE_DEAD_ROWS 2

#define RECHECK_BATCH 64

typedef struct Insertion
{
	const DashKey *key;
	uint64		   tid;
	XLogRecPtr	   lsn; /* of its append, if a crash could lose that */
} Insertion;

typedef struct Removal
{
	const DashEntry *entries;
	int				 count;
} Removal;

static DashStatus
insert_into(DashMapping *pool, const void *arg)
{
	const Insertion *insertion = arg;

	if (insertion->lsn != InvalidXLogRecPtr)
		dash_ring_add(pool->note->key, (DashEntry){insertion->key->word, insertion->tid},
					  insertion->lsn);
	return dash_table_insert(pool->table, insertion->key, insertion->tid);
}

bool
dash_pools_insert(DashHandle *handle, const DashKey *key, uint64 tid, XLogRecPtr lsn)
{
	return dash_handle_change(handle, insert_into, &(Insertion){key, tid, lsn});
}

static DashStatus
remove_from(DashMapping *pool, const void *arg)
{
	const Removal *removal = arg;

	return dash_table_delete(pool->table, removal->entries, removal->count);
}

bool
dash_pools_remove(DashHandle *handle, const DashEntry *entries, int count)
{
	return dash_handle_change(handle, remove_from, &(Removal){entries, count});
}

/* A pool that is being loaded is sparse on purpose. */
static DashStatus
shrink(DashMapping *pool, const void *unused)
{
	DashStatus status =
		pool->note->state == DASH_NOTE_READY ? dash_table_shrink(pool->table) : DASH_OK;

	/* Merging can wait for a VACUUM that has room to work in. */
	if (status != DASH_OK && (status != DASH_SYSTEM_ERROR || !dash_out_of_space()))
		return status;
	dash_measure_pool(pool->note);
	return DASH_OK;
}

bool
dash_pools_shrink(DashHandle *handle)
{
	return dash_handle_change(handle, shrink, NULL);
}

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
	return &dash_key_locks[dash_position(dash_hash(key->word, index->handle->key), DASH_KEY_LOCKS)]
				.lock;
}

/* A unique index's writer that checks afterwards must find any entry that was added on condition.
 */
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
	size_t		   capacity = 16;
	DashCandidates found = {palloc(capacity * sizeof(uint64)), 0, dash_index_vacuums(index)};

	for (;;)
	{
		uint64 after = found.count > 0 ? found.tids[found.count - 1] : DASH_VALUE_FLOOR;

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
	uint64 tids[RECHECK_BATCH];
	uint64 after = DASH_VALUE_FLOOR;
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

/*
 * With no pool to hide it in, a dead entry would be visited by every lookup until VACUUM.
 * This follows the row's pruning in the WAL, and a loader makes the page's WAL durable.  So
 * nothing need be flushed, provided that no loader has been here yet.
 */
static void
remove_from_small_index(DashIndex *index, DashEntry entry)
{
	BlockNumber nblocks = dash_count_blocks(index->relation);

	if (!dash_is_small(&index->meta, nblocks))
		return;
	for (BlockNumber block = DASH_FIRST_ENTRY_BLOCK; block < nblocks; block++)
	{
		Buffer buffer =
			dash_buffer_read(index->relation, &index->meta, block, BUFFER_LOCK_EXCLUSIVE, NULL);
		Page page = BufferGetPage(buffer);
		int	 found = dash_page_find(page, entry.word, 0);

		while (found >= 0 && dash_page_tid(page, found) != entry.value)
			found = dash_page_find(page, entry.word, found + 1);
		if (found >= 0 && dash_is_small(&index->meta, dash_count_blocks(index->relation)))
		{
			dash_buffer_check_keys(index->relation, buffer);
			dash_entry_remove(index, buffer, &entry, 1);
		}
		UnlockReleaseBuffer(buffer);
	}
}

/*
 * That a row is dead may rest on a commit that a crash would undo.  Once it has been
 * pruned and the page's WAL is durable, that is not so.  Returns false if it is not yet.
 */
static bool
remove_from_pools(DashIndex *index, Relation heap, Buffer heap_buffer, DashEntry entry)
{
	XLogRecPtr lsn = RelationIsPermanent(heap) ? BufferGetLSNAtomic(heap_buffer) : InvalidXLogRecPtr;

	if (lsn > dash_relied() && XLogNeedsFlush(lsn))
		return false;
	dash_rely_on(lsn);
	(void) dash_pools_remove(index->handle, &entry, 1);
	return true;
}

/* Core prunes only pages that are nearly full.  This hint makes the next reader try anyway. */
static void
invite_pruning(Buffer buffer)
{
	Page page = BufferGetPage(buffer);

	if (!PageIsFull(page) && ConditionalLockBuffer(buffer))
	{
		if (TransactionIdIsValid(((PageHeader) page)->pd_prune_xid))
			PageSetFull(page);
		LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
	}
}

/* The heap page's lock keeps the TID from being reused meanwhile. */
void
dash_entry_forget(DashIndex *index, Relation heap, DashEntry entry, int *unpruned)
{
	static int		npostponed;
	ItemPointerData tid = dash_value_to_tid(entry.value);
	bool			pruned;
	bool			postponed = false;
	Buffer			buffer;
	Page			page;

	if (RecoveryInProgress())
		return;

	buffer = ReadBuffer(heap, ItemPointerGetBlockNumber(&tid));
	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	page = BufferGetPage(buffer);
	pruned = tid.ip_posid <= PageGetMaxOffsetNumber(page) &&
			 ItemIdIsDead(PageGetItemId(page, tid.ip_posid));
	if (pruned && dash_handle_read(index->handle) == NULL)
		remove_from_small_index(index, entry);
	else if (pruned)
		postponed = !remove_from_pools(index, heap, buffer, entry);
	LockBuffer(buffer, BUFFER_LOCK_UNLOCK);

	if (!pruned && ++*unpruned > TOLERABLE_DEAD_ROWS)
		invite_pruning(buffer);
	ReleaseBuffer(buffer);
	if (postponed && ++npostponed % POSTPONED_KILLS_PER_FLUSH == 0)
		dash_rely_on_all();
}
