/*
 * dead.c
 *	  Drop the entries of dead rows as searches meet them, without waiting for VACUUM.
 *
 * The heap page stays locked meanwhile, so that no TID can be given to a new row.
 */
#include "postgres.h"

#include "access/heapam.h"
#include "access/xlog.h"
#include "utils/snapmgr.h"

#include "compat.h"
#include "index/dead.h"
#include "index/entry.h"
#include "page/buffer.h"
#include "poolmgr/ring.h"

/* In units of the time that it takes to skip one more dead entry of a heap page. */
#define PAGE_VISIT_COST 16
#define WAL_FLUSH_COST	131072

/* Pruning a page for the sake of each dead row would cost more than skipping them. */
#define TOLERABLE_DEAD_ROWS 2

/* As btree has it: the hint bits show that no snapshot on this server sees any of the chain. */
static bool
is_dead(Relation heap, Buffer buffer, ItemPointerData tid, Snapshot surviving)
{
	HeapTupleData tuple;
	bool		  dead;

	return !heap_hot_search_buffer(&tid, heap, buffer, surviving, &tuple, &dead, true) && dead;
}

static int
list_dead(Relation heap, Buffer buffer, uint64 word, const uint64 *tids, size_t count,
		  DashEntry *entries)
{
	BlockNumber	 block = BufferGetBlockNumber(buffer);
	SnapshotData surviving;
	size_t		 i = 0;

	Assert(dash_holds_buffer(buffer, BUFFER_LOCK_SHARE));
	InitNonVacuumableSnapshot(surviving, GlobalVisTestFor(heap));
	for (; i < Min(count, MaxHeapTuplesPerPage) && dash_tid_block(tids[i]) == block &&
		   is_dead(heap, buffer, dash_unpack_tid(tids[i]), &surviving);
		 i++)
		entries[i] = (DashEntry){word, tids[i]};
	return (int) i;
}

/*
 * That a row is dead may rest on a commit that a crash would undo, while the pool survives.
 * But a commit is hinted only if it is durable or precedes the page's LSN, so that LSN
 * decides.  Returns false if it is not durable yet.
 *
 * With wal_level = minimal, a heap whose file is new in this transaction is pruned without WAL.
 * Its LSNs then say nothing about the commits, so its entries stay until a later transaction.
 */
static bool
remove_from_pools(DashIndex *index, Relation heap, Buffer buffer, const DashEntry *entries,
				  int count)
{
	XLogRecPtr lsn = InvalidXLogRecPtr;

	Assert(dash_holds_buffer(buffer, BUFFER_LOCK_SHARE) && !RecoveryInProgress());
	if (RelationNeedsWAL(heap))
		lsn = BufferGetLSNAtomic(buffer);
	else if (RelationIsPermanent(heap))
		return false;
	if (lsn > dash_relied() && XLogNeedsFlush(lsn))
		return false;
	dash_rely_on(lsn);
	(void) dash_pools_remove(index->handle, entries, count);
	return true;
}

/*
 * With no pool to hide it in, a dead entry would be visited by every lookup until VACUUM.
 * This follows the row's death in the WAL, and a loader makes the page's WAL durable.  So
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

/* A standby replays changes to the pages, and may need a deleted row until it is pruned. */
static bool
is_dead_on_standbys(Page page, OffsetNumber offset)
{
	ItemId item;

	if (offset > PageGetMaxOffsetNumber(page))
		return false;
	item = PageGetItemId(page, offset);
	return ItemIdIsDead(item) ||
		   (ItemIdIsNormal(item) &&
			HeapTupleHeaderXminInvalid((HeapTupleHeader) PageGetItem(page, item)));
}

/*
 * Core prunes only pages that are nearly full.  This hint makes the next reader try anyway.  In a
 * small table, a key that was updated 100 times is then looked up in 3 microseconds instead of 7.
 */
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

int
dash_forget_dead(DashIndex *index, Relation heap, uint64 word, const uint64 *tids, size_t count,
				 int *unpruned)
{
	static int wasted; /* on entries that wait for the WAL, since we last flushed it */
	DashEntry  entries[MaxHeapTuplesPerPage];
	const int  unpruned_before = *unpruned;
	Buffer	   buffer;
	int		   dead;

	Assert(count > 0 && RelationGetRelid(heap) == index->relation->rd_index->indrelid);
	if (RecoveryInProgress())
		return 0;

	buffer = ReadBuffer(heap, dash_tid_block(tids[0]));
	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	dead = list_dead(heap, buffer, word, tids, count, entries);
	if (dash_handle_read(index->handle) == NULL)
	{
		for (int i = 0; i < dead; i++)
		{
			if (is_dead_on_standbys(BufferGetPage(buffer), (OffsetNumber) tids[i]))
				remove_from_small_index(index, entries[i]);
			else
				++*unpruned;
		}
	}
	else if (dead > 0 && !remove_from_pools(index, heap, buffer, entries, dead))
		wasted += PAGE_VISIT_COST + dead;
	LockBuffer(buffer, BUFFER_LOCK_UNLOCK);

	if (*unpruned > Max(unpruned_before, TOLERABLE_DEAD_ROWS))
		invite_pruning(buffer);
	ReleaseBuffer(buffer);
	if (wasted >= WAL_FLUSH_COST)
	{
		wasted = 0;
		dash_rely_on_all();
	}
	return dead;
}
