/*
 * slice.h
 *	  A slice is the hashes that begin with certain bits.  Each entry page belongs to one.
 *
 * A slice is written as those bits, then a one, then zeroes.  The slice of no bits, which has
 * every hash, is written as 0, and that is what the pages of format 2 have in its place.
 */
#ifndef DASH_PAGE_SLICE_H
#define DASH_PAGE_SLICE_H

#include "port/pg_bitutils.h"
#include "storage/block.h"

#include "table/hash.h"

typedef uint16 DashSlice;

/* The map keeps a hint in the two lowest bits of a slice, which this leaves at zero. */
#define DASH_MAX_SLICE_BITS 13

#define DASH_SLICE_WIDTH 16
#define DASH_SLICE_SHIFT (64 - DASH_SLICE_WIDTH)

/* Both ends are included. */
typedef struct DashHashRange
{
	uint64 first;
	uint64 last;
} DashHashRange;

#define DASH_ALL_HASHES ((DashHashRange){0, PG_UINT64_MAX})

/* Which of the slices with so many bits has this hash?  They count from 0. */
static inline uint32
dash_slice_number(uint64 hash, int bits)
{
	return (uint32) (hash >> DASH_SLICE_SHIFT) >> (DASH_SLICE_WIDTH - bits);
}

static inline DashSlice
dash_slice_of(uint64 hash, int bits)
{
	return bits == 0 ? 0 : (2 * dash_slice_number(hash, bits) + 1) << (DASH_SLICE_WIDTH - 1 - bits);
}

static inline int
dash_slice_bits(DashSlice slice)
{
	return slice == 0 ? 0 : DASH_SLICE_WIDTH - 1 - pg_rightmost_one_pos32(slice);
}

static inline DashHashRange
dash_slice_range(DashSlice slice)
{
	uint64 middle = (uint64) slice << DASH_SLICE_SHIFT;
	uint64 free_bits = middle ^ (middle - 1);

	return (DashHashRange){middle & ~free_bits, middle | free_bits};
}

static inline bool
dash_slice_overlaps(DashSlice slice, DashHashRange range)
{
	/* The leading bits of its first and last hashes.  In this width a loop can be vectorized. */
	uint16 first = slice & (slice - 1);
	uint16 last = slice | (slice - 1);

	return (first <= (uint16) (range.last >> DASH_SLICE_SHIFT)) &
		   ((uint16) (range.first >> DASH_SLICE_SHIFT) <= last);
}

static inline bool
dash_slice_has(DashSlice slice, uint64 hash)
{
	return dash_slice_overlaps(slice, (DashHashRange){hash, hash});
}

/*
 * The size, in blocks, from which an index gives its new pages so many bits.
 *
 * More slices mean fewer pages for a lookup to search.  But each slice has a page that is
 * partly empty, and that every checkpoint has to write.  So there are never more slices than a
 * tenth of the blocks, and in a large index they grow only as the square root of its size.
 */
static inline BlockNumber
dash_blocks_for_bits(int bits)
{
	BlockNumber nslices = (BlockNumber) 1 << bits;

	return Max(10 * nslices, nslices * nslices / 8);
}

static inline int
dash_bits_for_blocks(BlockNumber nblocks)
{
	int bits = 0;

	while (bits < DASH_MAX_SLICE_BITS && nblocks >= dash_blocks_for_bits(bits + 1))
		bits++;
	return bits;
}

#endif /* DASH_PAGE_SLICE_H */
