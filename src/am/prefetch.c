/*
 * prefetch.c
 *	  Overlap the cache misses of a heap fetch.
 *
 * Once the probe is cheap, most of a lookup is spent waiting for the buffer's
 * descriptor, the page's header, the line pointer and the tuple, in turn.  All
 * but the last can be loaded at once.
 */
#include "postgres.h"

#include "storage/buf_internals.h"

#include "am/prefetch.h"
#include "compat.h"
#include "key/key.h"

/* We take no pin, so the buffer may hold any page by now; that only wastes the hints. */
void
dash_prefetch_row(Relation heap, uint64 tid)
{
	BufferTag tag;
	uint32	  hash;
	int		  id;
	Page	  page;
	ItemId	  item;

	dash_init_buffer_tag(&tag, heap, dash_tid_block(tid));
	hash = BufTableHashCode(&tag);
	LWLockAcquire(BufMappingPartitionLock(hash), LW_SHARED);
	id = BufTableLookup(&tag, hash);
	LWLockRelease(BufMappingPartitionLock(hash));
	if (id < 0)
		return;

	page = BufferBlocks + (Size) id * BLCKSZ;
	item = &((PageHeader) page)->pd_linp[(OffsetNumber) tid - 1];
	__builtin_prefetch(GetBufferDescriptor(id), 1);
	__builtin_prefetch(page);

	/* The tuple is likely to need this address translation. */
	__builtin_prefetch(page + BLCKSZ - 1);
	__builtin_prefetch(page + ItemIdGetOffset(item) % BLCKSZ);
}
