/*
 * bucket.h
 *	  A bucket: its metadata, and 14 wide slots or 26 narrow ones.
 *
 * Whoever changes a bucket holds its lock, or for a stash bucket the stash's.  A
 * slot is published by the store of the bitmap, which shares a cache line with the
 * rest of the metadata and so reaches memory after it.
 */
#ifndef DASH_TABLE_SEGMENT_BUCKET_H
#define DASH_TABLE_SEGMENT_BUCKET_H

#include <string.h>

#include "pool/persist.h"
#include "table/core/cell.h"
#include "table/segment/match.h"

#define DASH_WIDE_SLOTS	  14
#define DASH_NARROW_SLOTS 26
#define DASH_HINTS		  4

/*
 * What a slot holds is called an item.  A word has at most one.  A wide slot is this structure.  A
 * narrow one's item has its short hash in place of the word, and the slot keeps that hash's tag.
 */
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

/* How many fingerprints are compared at once. */
#define DASH_VECTOR 16

/*
 * A bitmap has a bit for each slot that is in use, and their count at the top.  In between, a wide
 * bucket has a membership bit for each slot, which is set for a guest.  A narrow bucket keeps those
 * in "guests", where the bit of an unused slot means nothing.
 */
typedef struct DashBucket
{
	uint32_t lock; /* in a chained bucket, a rank that is above the next one's */
	uint32_t bitmap;
	uint8_t	 fingerprints[DASH_VECTOR]; /* in a wide bucket, the last two are spare */
	union
	{
		DashOverflow overflow; /* in a normal bucket */
		DashRef		 next;	   /* in a chained bucket */
	};
	union
	{
		DashSlot slots[DASH_WIDE_SLOTS];
		struct
		{
			uint8_t	 fingerprints[12]; /* of the slots from DASH_VECTOR on; two are spare */
			uint32_t guests;
			uint64_t slots[DASH_NARROW_SLOTS];
		} narrow;
	};
} DashBucket;

_Static_assert(offsetof(DashBucket, slots) == 32, "a wide bucket has 32 bytes of metadata");
_Static_assert(offsetof(DashBucket, narrow.slots) == 48, "a narrow one has 48");
_Static_assert(sizeof(DashBucket) == 256, "a bucket is one block of Optane memory");

DASH_INLINE uint32_t
dash_bucket_slots(DashWidth width)
{
	return width == DASH_NARROW ? DASH_NARROW_SLOTS : DASH_WIDE_SLOTS;
}

DASH_INLINE uint32_t
dash_all_slots(DashWidth width)
{
	return (UINT32_C(1) << dash_bucket_slots(width)) - 1;
}

DASH_INLINE size_t
dash_slot_bytes(DashWidth width)
{
	return width == DASH_NARROW ? sizeof(uint64_t) : sizeof(DashSlot);
}

DASH_INLINE uint32_t
dash_count_shift(DashWidth width)
{
	return width == DASH_NARROW ? DASH_NARROW_SLOTS : 2 * DASH_WIDE_SLOTS;
}

/* The bitmap for these slots, of which those guests. */
DASH_INLINE uint32_t
dash_bitmap(DashWidth width, uint32_t used, uint32_t guests, uint32_t count)
{
	return used | (width == DASH_WIDE ? guests << DASH_WIDE_SLOTS : 0) |
		   count << dash_count_shift(width);
}

DASH_INLINE uint32_t
dash_bucket_used(DashWidth width, const DashBucket *bucket)
{
	return dash_load(&bucket->bitmap) & dash_all_slots(width);
}

/* The slots whose target is the bucket before this one. */
DASH_INLINE uint32_t
dash_bucket_guests(DashWidth width, const DashBucket *bucket)
{
	return (width == DASH_NARROW ? bucket->narrow.guests : bucket->bitmap >> DASH_WIDE_SLOTS) &
		   dash_bucket_used(width, bucket);
}

DASH_INLINE uint32_t
dash_bucket_count(DashWidth width, const DashBucket *bucket)
{
	return bucket->bitmap >> dash_count_shift(width);
}

DASH_INLINE bool
dash_bucket_has_room(DashWidth width, const DashBucket *bucket)
{
	return dash_bucket_used(width, bucket) != dash_all_slots(width);
}

/* A narrow bucket's fingerprints lie on either side of the overflow metadata. */
DASH_INLINE uint8_t *
dash_bucket_fingerprint(DashWidth width, DashBucket *bucket, size_t index)
{
	size_t skipped = width == DASH_NARROW ? index / DASH_VECTOR * sizeof(DashOverflow) : 0;

	return (uint8_t *) bucket + offsetof(DashBucket, fingerprints) + index + skipped;
}

/* A narrow slot is taken for its own cell. */
DASH_INLINE uint64_t *
dash_bucket_cell(DashWidth width, DashBucket *bucket, size_t index)
{
	return width == DASH_NARROW ? &bucket->narrow.slots[index] : &bucket->slots[index].cell;
}

/* Which slot has this cell. */
DASH_INLINE int
dash_bucket_index(DashWidth width, DashBucket *bucket, const uint64_t *cell)
{
	return (int) (cell - dash_bucket_cell(width, bucket, 0)) >> (width == DASH_WIDE);
}

DASH_INLINE DashSlot
dash_bucket_item(DashWidth width, DashBucket *bucket, size_t index)
{
	uint64_t slot;

	if (width == DASH_WIDE)
		return bucket->slots[index];
	slot = bucket->narrow.slots[index];
	return (DashSlot){dash_short_hash_of(slot, *dash_bucket_fingerprint(width, bucket, index)),
					  slot & DASH_NARROW_CELL};
}

/* Given that its fingerprint matches, is the slot with this cell that of an item's word? */
DASH_INLINE bool
dash_slot_is_of(DashWidth width, const uint64_t *cell, uint64_t word)
{
	if (width == DASH_NARROW)
		return (dash_load(cell) ^ word) >> (64 - DASH_TAG_BITS) == 0;
	return dash_load(cell - 1) == word;
}

/* The slots in use that have this fingerprint, and any bits above theirs. */
DASH_INLINE uint32_t
dash_bucket_match_loosely(DashWidth width, const DashBucket *bucket, uint8_t fingerprint)
{
	uint32_t bitmap = dash_load(&bucket->bitmap);
	uint32_t matches = dash_match_bits(dash_match_16(bucket->fingerprints, fingerprint));

	if (width == DASH_NARROW)
		matches |= dash_match_bits(dash_match_16((const uint8_t *) &bucket->narrow, fingerprint))
				   << DASH_VECTOR;
#ifdef DASH_BENCH_NO_FINGERPRINTS
	else
		matches = dash_all_slots(width);
#endif
	return bitmap & matches;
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
dash_buckets_mention(DashWidth width, const DashBucket *first, const DashBucket *second,
					 uint8_t fingerprint)
{
	uint32_t mentions = dash_match_bits(dash_match_16(first->fingerprints, fingerprint) |
										dash_match_16(second->fingerprints, fingerprint) |
										dash_hints_match(first, second, fingerprint));

	if (width == DASH_NARROW)
		mentions |= dash_match_bits(dash_match_16((const uint8_t *) &first->narrow, fingerprint) |
									dash_match_16((const uint8_t *) &second->narrow, fingerprint)) &
					dash_all_slots(width) >> DASH_VECTOR;
	return mentions != 0;
}

/* The cell of an item's word, or NULL. */
DASH_INLINE uint64_t *
dash_bucket_find(DashWidth width, DashBucket *bucket, uint64_t word, uint8_t fingerprint)
{
	uint32_t bits = dash_bucket_match_loosely(width, bucket, fingerprint) & dash_all_slots(width);

	for (; bits != 0; bits &= bits - 1)
	{
		uint64_t *cell = dash_bucket_cell(width, bucket, __builtin_ctz(bits));

		if (dash_slot_is_of(width, cell, word))
			return cell;
	}
	return NULL;
}

/* Add an item to a bucket that has room. */
DASH_INLINE void
dash_bucket_add(DashPersistence how, DashWidth width, DashBucket *bucket, DashSlot item,
				uint8_t fingerprint, bool guest)
{
	uint32_t bitmap = bucket->bitmap;
	size_t	 index =
		(uint32_t) __builtin_ctz(~bitmap | UINT32_C(1) << (dash_bucket_slots(width) - 1));
	void *slot;

	if (width == DASH_NARROW)
	{
		slot = &bucket->narrow.slots[index];
		bucket->narrow.slots[index] = (item.word & DASH_TAG_MASK) | item.cell;
		bucket->narrow.guests = (bucket->narrow.guests & ~(UINT32_C(1) << index)) | (uint32_t) guest
																						<< index;
	}
	else
	{
		slot = &bucket->slots[index];
		bucket->slots[index] = item;
	}
	dash_persist_as(how, slot, dash_slot_bytes(width));
	if (how != DASH_DEFERRED)
		dash_kill_point("insert");
	*dash_bucket_fingerprint(width, bucket, index) = fingerprint;
	bitmap |= dash_bitmap(width, 1, guest, 0) << index;
	dash_store(&bucket->bitmap, bitmap + dash_bitmap(width, 0, 0, 1));
	dash_persist_as(how, &bucket->bitmap, sizeof(bitmap));
}

/* The slot is in use. */
DASH_INLINE void
dash_bucket_remove(DashPersistence how, DashWidth width, DashBucket *bucket, int index)
{
	uint32_t bitmap = bucket->bitmap & ~(dash_bitmap(width, 1, 1, 0) << index);

	dash_store(&bucket->bitmap, bitmap - dash_bitmap(width, 0, 0, 1));
	dash_persist_as(how, &bucket->bitmap, sizeof(bucket->bitmap));
}

/* A crash in between leaves the item in both buckets, which recovery repairs. */
DASH_INLINE void
dash_bucket_move(DashPersistence how, DashWidth width, DashBucket *from, int index, DashBucket *to,
				 bool guest)
{
	dash_bucket_add(how, width, to, dash_bucket_item(width, from, index),
					*dash_bucket_fingerprint(width, from, index), guest);
	if (how != DASH_DEFERRED)
		dash_kill_point("displace");
	dash_bucket_remove(how, width, from, index);
}

#endif /* DASH_TABLE_SEGMENT_BUCKET_H */
