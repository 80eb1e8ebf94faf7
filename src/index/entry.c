/*
 * entry.c
 *	  Change an index's entries, in step with the WAL.
 */
#include "postgres.h"

#include "access/xlog.h"
#include "storage/bufmgr.h"

#include "index/entry.h"
#include "index/rebuild.h"
#include "home/trust.h"
#include "index/wal.h"

/* Visiting this many dead rows in vain costs about as much as flushing WAL. */
#define POSTPONED_KILLS_PER_FLUSH 2048

bool
dash_entry_insert(DashIndex *index, const DashKey *key, uint64 value, const DashValues *unless)
{
	DashHandle *handle = index->handle;

	for (;;)
	{
		DashTable *table = dash_writable_table(index);
		bool	   superset = handle->state == DASH_POOL_SUPERSET;
		DashStatus status;

		/* The buckets arrive while we write the ring and the WAL. */
		dash_table_prefetch(table, key->word);
		if (RelationIsPermanent(index->relation))
			dash_ring_note(&handle->annex->ring, table, (DashEntry){key->word, value});

		/* If the insert then fails, a standby keeps a false entry: fine if that is rare. */
		if (unless == NULL)
			dash_log_insert(index, key, value);

		if (unlikely(superset))
			dash_lock(&handle->name, DASH_PURGE_LOCK, ShareLock);
		status = unless == NULL
					 ? dash_table_insert(table, key, value)
					 : dash_table_insert_unless(table, key, value, unless->values, unless->count);
		if (unlikely(superset))
			dash_unlock(&handle->name, DASH_PURGE_LOCK, ShareLock);

		if (unless != NULL && status == DASH_OK)
			dash_log_insert(index, key, value);
		if (likely(status == DASH_OK || status == DASH_CONFLICT))
			return status == DASH_OK;
		dash_index_failed(index, status, "grow");
	}
}

DashValues
dash_entry_values(DashIndex *index, const DashKey *key, bool *exact)
{
	size_t	   capacity = 16;
	DashValues found = {palloc(capacity * sizeof(uint64)), 0};

	*exact = true;
	for (;;)
	{
		DashTable *table = dash_writable_table(index);
		uint64	   after = found.count > 0 ? found.values[found.count - 1] : DASH_VALUE_FLOOR;
		size_t	   count;
		DashStatus status;

		*exact &= dash_handle_is_exact(index->handle);
		status = dash_table_lookup(table, key, after, found.values + found.count,
								   capacity - found.count, &count);
		if (status != DASH_OK)
		{
			dash_index_failed(index, status, "read");
			found.count = 0;
			continue;
		}
		found.count += count;
		if (found.count < capacity)
			return found;
		capacity *= 2;
		found.values = repalloc_huge(found.values, capacity * sizeof(uint64));
	}
}

/* A pool that is made from now on will not have these entries. */
void
dash_entry_remove(DashIndex *index, const DashEntry *entries, size_t count)
{
	while (dash_index_state(index) >= DASH_POOL_SUPERSET)
	{
		DashStatus status = dash_table_delete(index->handle->table, entries, count);

		if (status == DASH_OK)
			break;
		dash_index_failed(index, status, "change");
	}
	dash_log_remove(index, entries, count);
}

/*
 * That a row is dead may rest on a commit that a crash would undo, and a standby
 * may still need it.  Once it has been pruned and the page's WAL is durable,
 * neither is so.  The page lock keeps its TID from being reused meanwhile.
 */
bool
dash_entry_kill(DashIndex *index, Relation heap, DashEntry entry)
{
	static int		postponed;
	ItemPointerData tid = dash_value_to_tid(entry.value);
	XLogRecPtr		lsn = InvalidXLogRecPtr;
	bool			pruned;
	bool			durable;
	Buffer			buffer;
	Page			page;

	if (RecoveryInProgress() || dash_handle_refresh(index->handle) != DASH_POOL_EXACT)
		return true;

	buffer = ReadBuffer(heap, ItemPointerGetBlockNumber(&tid));
	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	page = BufferGetPage(buffer);
	pruned = tid.ip_posid <= PageGetMaxOffsetNumber(page) &&
			 ItemIdIsDead(PageGetItemId(page, tid.ip_posid));
	if (pruned && RelationIsPermanent(heap))
		lsn = BufferGetLSNAtomic(buffer);
	durable = lsn <= dash_trust_relied() || !XLogNeedsFlush(lsn);
	if (pruned && durable)
	{
		dash_trust_rely_on(lsn);
		if (dash_table_delete(index->handle->table, &entry, 1) == DASH_OK)
			dash_log_remove(index, &entry, 1);
	}
	UnlockReleaseBuffer(buffer);

	if (!durable && ++postponed % POSTPONED_KILLS_PER_FLUSH == 0)
		dash_trust_rely_on_all();
	return pruned;
}

/* The flag is only a hint, and makes the next reader prune the page if it can. */
void
dash_invite_pruning(Relation heap, BlockNumber block)
{
	Buffer buffer = ReadBuffer(heap, block);
	Page   page = BufferGetPage(buffer);

	if (!PageIsFull(page) && ConditionalLockBuffer(buffer))
	{
		if (TransactionIdIsValid(((PageHeader) page)->pd_prune_xid))
			PageSetFull(page);
		LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
	}
	ReleaseBuffer(buffer);
}
