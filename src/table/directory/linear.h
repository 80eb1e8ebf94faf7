/*
 * linear.h
 *	  The directory of Dash-LH: from a position to its entry.
 *
 * The root's shape holds the round, as a shift, and Next.  The ranges of that shift
 * before Next count as split in two.  A left half stays in its parent's segment; a
 * right half takes the next free number, so a segment's number follows from the
 * first position of its range.
 *
 * Advancing Next splits nothing.  Until some insert does, the new segment's entry
 * is null and its keys are found in its parent.
 *
 * Entries are kept in arrays that growth never copies, by hybrid expansion: DASH_STRIDE arrays of
 * one block, then as many of two blocks, of four, and so on.
 */
#ifndef DASH_TABLE_DIRECTORY_LINEAR_H
#define DASH_TABLE_DIRECTORY_LINEAR_H

#include "table/directory/directory.h"

#define DASH_STRIDE			   4
#define DASH_ENTRIES_PER_BLOCK (DASH_BLOCK_BYTES / sizeof(DashRef))

typedef struct DashRound
{
	uint32_t shift;
	uint32_t next;
} DashRound;

/* An entry's place in the arrays. */
typedef struct DashAddress
{
	uint32_t array;
	uint64_t index;
} DashAddress;

DASH_INLINE DashRound
dash_round_of(uint64_t shape)
{
	/* Clamped, so that damage can mislead a search but not take it out of bounds. */
	return (DashRound){dash_max((shape >> 32) % 64, DASH_MIN_SHIFT + 1), (uint32_t) shape};
}

/* The first position of the range that a position's segment should have by now. */
DASH_INLINE uint64_t
dash_range_due(DashRound round, uint64_t position)
{
	uint32_t shift = round.shift - (position >> round.shift < round.next);

	return position >> shift << shift;
}

/* A right half comes after all the ranges of its parent's size. */
DASH_INLINE uint64_t
dash_segment_number(const DashTable *table, uint64_t first)
{
	int shift;

	if (first == 0)
		return 0;
	shift = __builtin_ctzll(first);
	return (dash_range_count(shift, table->scale) + 1) / 2 + (first >> shift) / 2;
}

DASH_INLINE DashAddress
dash_address_of(uint64_t number)
{
	uint32_t doublings = 63 - __builtin_clzll(number / (DASH_ENTRIES_PER_BLOCK * DASH_STRIDE) + 1);
	uint64_t rest =
		number - DASH_ENTRIES_PER_BLOCK * DASH_STRIDE * ((UINT64_C(1) << doublings) - 1);

	return (DashAddress){(doublings * DASH_STRIDE + (rest >> doublings) / DASH_ENTRIES_PER_BLOCK) %
							 DASH_LINEAR_ARRAYS,
						 rest & ((DASH_ENTRIES_PER_BLOCK << doublings) - 1)};
}

#endif /* DASH_TABLE_DIRECTORY_LINEAR_H */
