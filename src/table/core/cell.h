/*
 * cell.h
 *	  A cell: what holds a key's only payload, or a link to more.
 *
 * Each slot has a cell, and so has each stored key.  A link has DASH_LINK set, and refers
 * to a posting list.  With store_keys a slot's cell is always a link, and refers to the
 * stored keys that share its word.
 *
 * A wide cell is 64 bits.  A narrow one is the low 37 bits of its slot, whose other bits are the
 * tag (see table/hash.h).  It holds a payload that is packed into 36 bits, or a short link (see
 * lists/link.h).  A payload that cannot be packed goes into a posting list, even if it is alone.
 */
#ifndef DASH_TABLE_CORE_CELL_H
#define DASH_TABLE_CORE_CELL_H

#include "table/hash.h"
#include "table/payload.h"

#define DASH_LINK (UINT64_C(1) << 63)

#define DASH_NARROW_CELL (~DASH_TAG_MASK)
#define DASH_SHORT_LINK	 (UINT64_C(1) << DASH_NARROW_PAYLOAD_BITS)

_Static_assert(DASH_NARROW_CELL == 2 * DASH_SHORT_LINK - 1, "a narrow slot is a tag and a cell");

/*
 * Of a table's slots.  Where speed matters, a function is inlined with this as a constant, so
 * that one source gives code for each width.
 */
typedef enum DashWidth
{
	DASH_WIDE,
	DASH_NARROW,
} DashWidth;

/* To pack a payload is to close its gap; see DashLayout.payload_gap. */
typedef struct DashPacking
{
	uint64_t misfit; /* a payload with any of these bits cannot be packed */
	uint64_t upper;	 /* the bits of a packed payload that came from above the gap */
	uint64_t spread; /* 2^gap_bits - 1 */
	uint32_t gap_bits;
} DashPacking;

static inline DashPacking
dash_packing(uint64_t gap)
{
	uint32_t gap_bits = __builtin_popcountll(gap);

	return (DashPacking){gap | -(DASH_SHORT_LINK << gap_bits), -(gap & -gap),
						 (UINT64_C(1) << gap_bits) - 1, gap_bits};
}

DASH_INLINE bool
dash_is_payload(uint64_t cell)
{
	return cell - 1 < DASH_PAYLOAD_CEILING - 1;
}

/* Is this a payload that a cell can hold? */
DASH_INLINE bool
dash_cell_fits(DashWidth width, const DashPacking *packing, uint64_t payload)
{
	return width == DASH_WIDE ? dash_is_payload(payload)
							  : payload != 0 && (payload & packing->misfit) == 0;
}

/* The cell for such a payload. */
DASH_INLINE uint64_t
dash_cell_pack(DashWidth width, const DashPacking *packing, uint64_t payload)
{
	if (width == DASH_WIDE)
		return payload;
	return (payload & ~packing->upper) | (payload >> packing->gap_bits & packing->upper);
}

/* A cell's payload, or else something with DASH_LINK set.  A narrow cell may come with its tag. */
DASH_INLINE uint64_t
dash_cell_unpack(DashWidth width, const DashPacking *packing, uint64_t cell)
{
	if (width == DASH_WIDE)
		return cell;
	cell &= DASH_NARROW_CELL;
	if (dash_unlikely(cell >= DASH_SHORT_LINK))
		return DASH_LINK | cell;
	return cell + (cell & packing->upper) * packing->spread;
}

#endif /* DASH_TABLE_CORE_CELL_H */
