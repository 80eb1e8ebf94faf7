/*
 * tid.h
 *	  A TID as one number, which sorts in heap order.  It is the table's payload.
 */
#ifndef DASH_KEY_TID_H
#define DASH_KEY_TID_H

#include "access/htup_details.h"
#include "storage/itemptr.h"

static inline uint64
dash_make_tid(BlockNumber block, OffsetNumber offset)
{
	return (uint64) block << 16 | offset;
}

static inline BlockNumber
dash_tid_block(uint64 tid)
{
	return (BlockNumber) (tid >> 16);
}

static inline uint64
dash_pack_tid(const ItemPointerData *pointer)
{
	return dash_make_tid(ItemPointerGetBlockNumberNoCheck(pointer), pointer->ip_posid);
}

static inline ItemPointerData
dash_unpack_tid(uint64 tid)
{
	ItemPointerData pointer;

	BlockIdSet(&pointer.ip_blkid, dash_tid_block(tid));
	pointer.ip_posid = (OffsetNumber) tid;
	return pointer;
}

/* False only in a damaged pool. */
static inline bool
dash_is_tid(uint64 payload)
{
	return (payload >> 16) <= MaxBlockNumber && (OffsetNumber) payload >= FirstOffsetNumber &&
		   (OffsetNumber) payload <= MaxHeapTuplesPerPage;
}

#endif /* DASH_KEY_TID_H */
