/*
 * cell.h
 *	  A cell: the 64 bits that hold a key's only payload, or a link to more.
 *
 * Each slot has a cell, and so has each stored key.  A link has DASH_LINK set, and refers
 * to a posting list.  With store_keys a slot's cell is always a link, and refers to the
 * stored keys that share its word.
 */
#ifndef DASH_TABLE_CORE_CELL_H
#define DASH_TABLE_CORE_CELL_H

#include "pool/base.h"
#include "table/payload.h"

#define DASH_LINK (UINT64_C(1) << 63)

DASH_INLINE bool
dash_is_payload(uint64_t cell)
{
	return cell - 1 < DASH_PAYLOAD_CEILING - 1;
}

#endif /* DASH_TABLE_CORE_CELL_H */
