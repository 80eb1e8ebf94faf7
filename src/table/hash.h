/*
 * hash.h
 *	  From a key's word to its hash, and from the hash to a place in the table.
 *
 * The top bits of a hash choose the segment, those of its lower half the bucket, and
 * the low byte is the fingerprint.  Words and hashes correspond one to one.
 */
#ifndef DASH_TABLE_HASH_H
#define DASH_TABLE_HASH_H

#include "pool/base.h"

__extension__ typedef unsigned __int128 DashWide;

#define DASH_HASH_FACTOR  UINT64_C(0xc4ceb9fe1a85ec53)
#define DASH_HASH_INVERSE UINT64_C(0x9cb4b2f8129337db) /* modulo 2^64 */

/*
 * This has two thirds of dash_mix()'s instructions, which matters (see operations/aim.h), and
 * spreads regular words as evenly over segments, targets and fingerprints.  With one step fewer it
 * does not.  Its low bits, taken alone, are a little uneven.
 */
DASH_INLINE uint64_t
dash_hash(uint64_t word, uint64_t seed)
{
	uint64_t hash = __builtin_bswap64((word ^ seed) * DASH_HASH_FACTOR) * DASH_HASH_FACTOR;

	return (hash ^ hash >> 32) * DASH_HASH_FACTOR;
}

DASH_INLINE uint64_t
dash_unhash(uint64_t hash, uint64_t seed)
{
	hash *= DASH_HASH_INVERSE;
	hash = (hash ^ hash >> 32) * DASH_HASH_INVERSE;
	return (__builtin_bswap64(hash) * DASH_HASH_INVERSE) ^ seed;
}

/*
 * A narrow table keeps 35 bits of a hash: the top 27, called its tag, and the fingerprint.  The
 * short hash has those, and in place of the bits that choose the bucket, bits made from the tag.
 * From there on it is used like any hash.
 *
 * So items with one tag have one target, and one lock.  That matters to a reader, which cannot load
 * a slot's tag and its fingerprint at one instant: see segment/segment.h.
 */
#define DASH_TAG_BITS 27
#define DASH_TAG_MASK (~(UINT64_MAX >> DASH_TAG_BITS))

/*
 * 2^32 over the golden ratio, which spreads a segment's consecutive tags evenly over its targets.
 * Its low byte is cleared, and so is that of every product.
 */
#define DASH_TAG_FACTOR UINT32_C(0x9e377900)

DASH_INLINE uint64_t
dash_short_hash_of(uint64_t tag, uint8_t fingerprint)
{
	uint32_t target = (uint32_t) (tag >> (64 - DASH_TAG_BITS)) * DASH_TAG_FACTOR;

	return (tag & DASH_TAG_MASK) | target | fingerprint;
}

DASH_INLINE uint64_t
dash_short_hash(uint64_t hash)
{
	return dash_short_hash_of(hash, (uint8_t) hash);
}

/* The word whose hash is this one's short hash.  It is its own short word. */
DASH_INLINE uint64_t
dash_short_word(uint64_t word, uint64_t seed)
{
	return dash_unhash(dash_short_hash(dash_hash(word, seed)), seed);
}

DASH_INLINE uint8_t
dash_fingerprint(uint64_t hash)
{
	return (uint8_t) hash;
}

DASH_INLINE uint64_t
dash_target_bucket(uint64_t hash, uint64_t ntargets)
{
	return (uint32_t) hash * ntargets >> 32;
}

/*
 * A position is a hash scaled down to [0, scale), and directories are indexed by
 * its top bits.  A table whose scale is m shifted left starts with m equal
 * segments, for any m, and is otherwise just a power-of-two table cut short.
 */
DASH_INLINE uint64_t
dash_position(uint64_t hash, uint64_t scale)
{
	return (uint64_t) ((DashWide) hash * scale >> 64);
}

/* The lowest hash at a position, which is below the scale. */
static inline uint64_t
dash_first_hash(uint64_t position, uint64_t scale)
{
	return (uint64_t) ((((DashWide) position << 64) + scale - 1) / scale);
}

/* The positions of a segment: aligned to a power of two, and that long unless the scale ends it. */
typedef struct DashRange
{
	uint64_t first;
	uint64_t end;
} DashRange;

DASH_INLINE bool
dash_range_contains(DashRange range, uint64_t position)
{
	return position - range.first < range.end - range.first;
}

/* Where the right half begins, in a range of at least two positions. */
static inline uint64_t
dash_range_middle(DashRange range)
{
	return range.first + (UINT64_C(1) << (63 - __builtin_clzll(range.first ^ (range.end - 1))));
}

/* The aligned range of 2^shift positions that starts at "first". */
static inline DashRange
dash_range_at(uint64_t first, uint32_t shift, uint64_t scale)
{
	return (DashRange){first, first + dash_min(UINT64_C(1) << shift, scale - first)};
}

/* How many such ranges cover the scale. */
DASH_INLINE uint64_t
dash_range_count(uint32_t shift, uint64_t scale)
{
	return ((scale - 1) >> shift) + 1;
}

#endif /* DASH_TABLE_HASH_H */
