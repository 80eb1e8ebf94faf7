/*
 * prefetch.c
 *	  Overlap the waits of coming heap fetches, for memory and for the disk.
 *
 * Once the probe is cheap, most of a lookup is spent waiting for the buffer's
 * descriptor, the page's header, the line pointer and the tuple, in turn.  All
 * but the last can be loaded at once, and for a list or a join, many rows' at once.
 */
#include "postgres.h"

#include "storage/buf_internals.h"
#include "storage/bufmgr.h"
#include "utils/spccache.h"

#include "ahead/prefetch.h"
#include "compat.h"
#include "key/key.h"

#define RECENT_BITS 9

typedef struct Row
{
	int			 buffer_id; /* or -1 */
	BlockNumber	 block;
	OffsetNumber offset;
} Row;

/* A join's scan need not ask again for the rows that were read ahead for it. */
static uint64 recent_tids[1 << RECENT_BITS];

static inline uint64 *
recent_slot(uint64 tid)
{
	return &recent_tids[tid * UINT64CONST(0x9e3779b97f4a7c15) >> (64 - RECENT_BITS)];
}

bool
dash_was_prefetched(uint64 tid)
{
	return *recent_slot(tid) == tid;
}

static inline Page
page_of(const Row *row)
{
	return BufferBlocks + (Size) row->buffer_id * BLCKSZ;
}

static inline ItemId
item_of(const Row *row)
{
	return &((PageHeader) page_of(row))->pd_linp[row->offset - 1];
}

/*
 * Look for the buffers of these rows, and return how many were looked for.  Taking a lock is
 * a memory barrier, so the searches can overlap only if all the locks are taken first.
 */
static inline int
find_buffers(Relation heap, const uint64 *tids, int count, Row *rows)
{
	BufferTag tags[DASH_PREFETCH_ROWS];
	uint32	  hashes[DASH_PREFETCH_ROWS];
	int		  locked = 0;

	for (int i = 0; i < count; i++)
	{
		if (!dash_is_tid(tids[i]))
			continue;
		*recent_slot(tids[i]) = tids[i];
		dash_init_buffer_tag(&tags[locked], heap, dash_tid_block(tids[i]));
		hashes[locked] = BufTableHashCode(&tags[locked]);
		rows[locked].block = dash_tid_block(tids[i]);
		rows[locked].offset = (OffsetNumber) tids[i];
		locked += LWLockConditionalAcquire(BufMappingPartitionLock(hashes[locked]), LW_SHARED);
	}
	for (int i = 0; i < locked; i++)
		rows[i].buffer_id = BufTableLookup(&tags[i], hashes[i]);
	for (int i = locked; i-- > 0;)
		LWLockRelease(BufMappingPartitionLock(hashes[i]));
	return locked;
}

/* Ask the kernel for the pages that have no buffer.  A damaged pool may name any block. */
static void
start_reads(Relation heap, const Row *rows, int count)
{
	BlockNumber nblocks;
	BlockNumber last = InvalidBlockNumber;

	if (get_tablespace_io_concurrency(heap->rd_rel->reltablespace) == 0)
		return;
	nblocks = RelationGetNumberOfBlocks(heap);
	for (const Row *row = rows; row < rows + count; row++)
	{
		if (row->buffer_id < 0 && row->block < nblocks && row->block != last)
			PrefetchBuffer(heap, MAIN_FORKNUM, last = row->block);
	}
}

/* We take no pin, so a buffer may hold any page by now; that only wastes the hints. */
void
dash_prefetch_rows(Relation heap, const uint64 *tids, int count)
{
	Row rows[DASH_PREFETCH_ROWS];
	int missing = 0;

	Assert(!RelationUsesLocalBuffers(heap));
	count = find_buffers(heap, tids, Min(count, DASH_PREFETCH_ROWS), rows);
	for (const Row *row = rows; row < rows + count; row++)
	{
		if (row->buffer_id < 0)
		{
			missing++;
			continue;
		}
		__builtin_prefetch(item_of(row));
		__builtin_prefetch(page_of(row));
		__builtin_prefetch(GetBufferDescriptor(row->buffer_id), 1);

		/* The tuple is likely to need this address translation. */
		__builtin_prefetch(page_of(row) + BLCKSZ - 1);
	}
	for (const Row *row = rows; row < rows + count; row++)
	{
		if (row->buffer_id >= 0)
			__builtin_prefetch(page_of(row) + ItemIdGetOffset(item_of(row)) % BLCKSZ);
	}
	if (missing > 0 && count > 1)
		start_reads(heap, rows, count);
}
