/*
 * prefetch.c
 *	  Overlap the cache misses of a heap fetch.
 *
 * Once the probe is cheap, most of a lookup is spent waiting for the buffer's
 * descriptor, the page's header, the line pointer and the tuple, in turn.  All
 * but the last can be loaded at once, and for a list of keys, several rows' at once.
 */
#include "postgres.h"

#include "storage/buf_internals.h"

#include "ahead/prefetch.h"
#include "compat.h"
#include "key/key.h"

typedef struct Row
{
	int			 buffer_id; /* or -1 */
	OffsetNumber offset;
} Row;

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
		dash_init_buffer_tag(&tags[locked], heap, dash_tid_block(tids[i]));
		hashes[locked] = BufTableHashCode(&tags[locked]);
		rows[locked].offset = (OffsetNumber) tids[i];
		locked += LWLockConditionalAcquire(BufMappingPartitionLock(hashes[locked]), LW_SHARED);
	}
	for (int i = 0; i < locked; i++)
		rows[i].buffer_id = BufTableLookup(&tags[i], hashes[i]);
	for (int i = locked; i-- > 0;)
		LWLockRelease(BufMappingPartitionLock(hashes[i]));
	return locked;
}

/* We take no pin, so a buffer may hold any page by now; that only wastes the hints. */
void
dash_prefetch_rows(Relation heap, const uint64 *tids, int count)
{
	Row rows[DASH_PREFETCH_ROWS];

	count = find_buffers(heap, tids, Min(count, DASH_PREFETCH_ROWS), rows);
	for (const Row *row = rows; row < rows + count; row++)
	{
		if (row->buffer_id < 0)
			continue;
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
}
