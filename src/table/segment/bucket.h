/*
 * bucket.h
 *	  A bucket: 32 bytes of metadata and 14 slots.
 *
 * Whoever changes a bucket holds its lock, or for a stash bucket the stash's.  A
 * slot is published by the store of the bitmap, which shares a cache line with the
 * fingerprints and so reaches memory after them.
 */
#ifndef DASH_TABLE_SEGMENT_BUCKET_H
#define DASH_TABLE_SEGMENT_BUCKET_H

#include <string.h>

#include "pool/persist.h"
#include "table/segment/match.h"

#define DASH_SLOTS	   14
#define DASH_ALL_SLOTS ((UINT32_C(1) << DASH_SLOTS) - 1)
#define DASH_HINTS	   4

/* The bitmap is the allocation bits, the membership bits, and the count. */
#define DASH_GUEST_SHIFT DASH_SLOTS
#define DASH_COUNT_SHIFT (2 * DASH_SLOTS)

/* What a slot holds is called an item.  A word has at most one. */
typedef struct DashSlot
{
	uint64_t word;
	uint64_t cell; /* see core/cell.h */
} DashSlot;

/*
 * What a normal bucket knows about stashed items.  A hint is the fingerprint of
 * one whose target is this bucket or the one before.  None of this is flushed.
 */
typedef struct DashOverflow
{
	uint8_t	 fingerprints[DASH_HINTS];
	uint8_t	 flags;	   /* low half: the hint is in use; high half: it is a guest's */
	uint8_t	 stashes;  /* two bits a hint: which stash bucket */
	uint16_t unhinted; /* this target's stashed items without a hint; sticks at its maximum */
} DashOverflow;

typedef struct DashBucket
{
	uint32_t lock; /* in a chained bucket, a rank that is above the next one's */
	uint32_t bitmap;
	uint8_t	 fingerprints[16]; /* one vector; the last two are spare */
	union
	{
		DashOverflow overflow; /* in a normal bucket */
		DashRef		 next;	   /* in a chained bucket */
	};
	DashSlot slots[DASH_SLOTS];
} DashBucket;

_Static_assert(offsetof(DashBucket, slots) == 32, "a bucket has 32 bytes of metadata");
_Static_assert(sizeof(DashBucket) == 256, "a bucket is one block of Optane memory");

DASH_INLINE uint32_t
dash_bucket_used(const DashBucket *bucket)
{
	return dash_load(&bucket->bitmap) & DASH_ALL_SLOTS;
}

/* The slots whose target is the bucket before this one. */
DASH_INLINE uint32_t
dash_bucket_guests(const DashBucket *bucket)
{
	return bucket->bitmap >> DASH_GUEST_SHIFT & dash_bucket_used(bucket);
}

DASH_INLINE uint32_t
dash_bucket_count(const DashBucket *bucket)
{
	return bucket->bitmap >> DASH_COUNT_SHIFT;
}

DASH_INLINE bool
dash_bucket_has_room(const DashBucket *bucket)
{
	return dash_bucket_used(bucket) != DASH_ALL_SLOTS;
}

/* The slots in use that have this fingerprint, and any bits above theirs. */
DASH_INLINE uint32_t
dash_bucket_match_loosely(const DashBucket *bucket, uint8_t fingerprint)
{
	uint32_t bitmap = dash_load(&bucket->bitmap);

#ifdef DASH_BENCH_NO_FINGERPRINTS
	(void) fingerprint;
	return bitmap & DASH_ALL_SLOTS;
#else
	return bitmap & dash_match_bits(dash_match_16(bucket->fingerprints, fingerprint));
#endif
}

DASH_INLINE uint32_t
dash_bucket_match(const DashBucket *bucket, uint8_t fingerprint)
{
	return dash_bucket_match_loosely(bucket, fingerprint) & DASH_ALL_SLOTS;
}

/* The hints of two buckets that have this fingerprint, in use or not. */
DASH_INLINE DashMatch
dash_hints_match(const DashBucket *first, const DashBucket *second, uint8_t fingerprint)
{
	return dash_match_4_and_4(first->overflow.fingerprints, second->overflow.fingerprints,
							  fingerprint);
}

/* Does any slot or hint of the two have this fingerprint, in use or not? */
DASH_INLINE bool
dash_buckets_mention(const DashBucket *first, const DashBucket *second, uint8_t fingerprint)
{
	return dash_match_bits(dash_match_16(first->fingerprints, fingerprint) |
						   dash_match_16(second->fingerprints, fingerprint) |
						   dash_hints_match(first, second, fingerprint)) != 0;
}

DASH_INLINE DashSlot *
dash_bucket_find(DashBucket *bucket, uint64_t word, uint8_t fingerprint)
{
	for (uint32_t bits = dash_bucket_match(bucket, fingerprint); bits != 0; bits &= bits - 1)
	{
		DashSlot *slot = &bucket->slots[__builtin_ctz(bits)];

		if (dash_load(&slot->word) == word)
			return slot;
	}
	return NULL;
}

/* Add an item to a bucket that has room. */
DASH_INLINE void
dash_bucket_add(DashPersistence how, DashBucket *bucket, DashSlot item, uint8_t fingerprint,
				bool guest)
{
	uint32_t bitmap = bucket->bitmap;
	size_t	 index = (uint32_t) __builtin_ctz(~bitmap | UINT32_C(1) << (DASH_SLOTS - 1));

	bucket->slots[index] = item;
	dash_persist_as(how, &bucket->slots[index], sizeof(item));
	if (how != DASH_DEFERRED)
		dash_kill_point("insert");
	bucket->fingerprints[index] = fingerprint;
	bitmap |= (UINT32_C(1) | (uint32_t) guest << DASH_GUEST_SHIFT) << index;
	dash_store(&bucket->bitmap, bitmap + (UINT32_C(1) << DASH_COUNT_SHIFT));
	dash_persist_as(how, &bucket->bitmap, sizeof(bitmap));
}

/* What the bitmap becomes without a slot that is in use. */
DASH_INLINE uint32_t
dash_bitmap_without(uint32_t bitmap, int index)
{
	return (bitmap & ~((UINT32_C(1) | UINT32_C(1) << DASH_GUEST_SHIFT) << index)) -
		   (UINT32_C(1) << DASH_COUNT_SHIFT);
}

DASH_INLINE void
dash_bucket_remove(DashPersistence how, DashBucket *bucket, int index)
{
	dash_store(&bucket->bitmap, dash_bitmap_without(bucket->bitmap, index));
	dash_persist_as(how, &bucket->bitmap, sizeof(bucket->bitmap));
}

/* A crash in between leaves the item in both buckets, which recovery repairs. */
DASH_INLINE void
dash_bucket_move(DashPersistence how, DashBucket *from, int index, DashBucket *to, bool guest)
{
	dash_bucket_add(how, to, from->slots[index], from->fingerprints[index], guest);
	if (how != DASH_DEFERRED)
		dash_kill_point("displace");
	dash_bucket_remove(how, from, index);
}

#endif /* DASH_TABLE_SEGMENT_BUCKET_H */
