/*
 * segment.h
 *	  A segment: one block of normal buckets and stash buckets, and perhaps a
 *	  chain of further stash buckets.
 *
 * An item lies in its target bucket, in the next one, or in the stash.  Whoever
 * adds, moves, changes or removes it holds the lock of its target.  The version of
 * that one lock therefore validates a search, whether it finds the item or not.
 * The last normal bucket is nobody's target, so a neighbor is always the next in memory.
 *
 * Items of other targets come and go during a search, so a slot may change between the loads of
 * its fingerprint and its contents.  The new contents cannot pass for the item that is sought: a
 * wide slot has the whole word, and a narrow one the tag, which alone decides the target.
 *
 * The first stash bucket's lock guards the bitmaps of the whole stash.  It is taken
 * only under a normal bucket's, so to lock a segment is to lock its normal buckets.
 */
#ifndef DASH_TABLE_SEGMENT_SEGMENT_H
#define DASH_TABLE_SEGMENT_SEGMENT_H

#include "table/core/local.h"
#include "table/segment/bucket.h"

#define DASH_SEGMENT_BUCKETS 63

DASH_INLINE uint64_t
dash_segment_slots(DashWidth width)
{
	return (uint64_t) DASH_SEGMENT_BUCKETS * dash_bucket_slots(width);
}

typedef struct DashSegment
{
	DashBucket buckets[DASH_SEGMENT_BUCKETS]; /* the normal ones, then the stash */

	/* The trailer. */
	uint64_t  gate; /* see lock.h */
	DashRange range;
	DashRef	  chain;
	DashRef	  sibling; /* allocated for a split, and not in the directory yet */
	uint8_t	  spare[216];
} DashSegment;

#define DASH_TRAILER_BYTES (sizeof(DashSegment) - offsetof(DashSegment, gate))

_Static_assert(sizeof(DashSegment) == DASH_BLOCK_BYTES, "a segment is one block");

/* Where a word belongs. */
typedef struct DashPlace
{
	DashWidth	 width;
	uint64_t	 word; /* as its item has it; see DashSlot */
	uint64_t	 hash;
	DashSegment *segment;
	DashBucket	*target;
} DashPlace;

/* Where an item is, or could go. */
typedef struct DashSpot
{
	DashBucket *bucket; /* NULL if there is none */
	uint64_t   *cell;
	uint32_t	index; /* of a stash bucket, counting on along the chain; else any lower */
} DashSpot;

/* Visits buckets, then the chain.  Without locks, it needs a guard. */
typedef struct DashBucketScan
{
	DashSegment *segment;
	uint32_t	 next;
	DashGuard	 guard;
	DashSpot	 spot;
	DashStatus	 status; /* why it ended */
} DashBucketScan;

/* The hash is the word's dash_table_hash(). */
DASH_INLINE DashPlace
dash_place_in(const DashTable *table, DashWidth width, DashSegment *segment, uint64_t word,
			  uint64_t hash)
{
	/* At the edge between two targets, even the low byte would decide; see table/hash.h. */
	uint64_t chooser = width == DASH_NARROW ? hash & ~(uint64_t) UINT8_MAX : hash;

	return (DashPlace){
		width, width == DASH_NARROW ? hash : word, hash, segment,
		dash_opaque(&segment->buckets[dash_target_bucket(chooser, table->ntargets)])};
}

DASH_INLINE uint64_t
dash_item_hash(const DashTable *table, DashWidth width, DashSlot item)
{
	return width == DASH_NARROW ? item.word : dash_hash(item.word, table->seed);
}

/* Where in a segment an item belongs. */
DASH_INLINE DashPlace
dash_place_of(const DashTable *table, DashSegment *segment, DashSlot item)
{
	return dash_place_in(table, table->width, segment, item.word,
						 dash_item_hash(table, table->width, item));
}

DASH_INLINE DashBucket *
dash_neighbor(const DashPlace *place)
{
	return place->target + 1;
}

DASH_INLINE uint32_t *
dash_stash_lock(const DashTable *table, DashSegment *segment)
{
	return &segment->buckets[table->nbuckets].lock;
}

DASH_INLINE void
dash_place_prefetch_headers(const DashPlace *place)
{
	__builtin_prefetch(place->target);
	__builtin_prefetch(dash_neighbor(place));
}

/* For one key alone: its slot then arrives with the fingerprints, not after them. */
DASH_INLINE void
dash_place_prefetch_slots(const DashPlace *place)
{
#pragma GCC unroll 4
	for (size_t offset = DASH_CACHE_LINE; offset < sizeof(DashBucket); offset += DASH_CACHE_LINE)
	{
		__builtin_prefetch((const char *) place->target + offset);
		__builtin_prefetch((const char *) dash_neighbor(place) + offset);
	}
}

DASH_INLINE void
dash_place_prefetch_all(const DashPlace *place)
{
	dash_place_prefetch_headers(place);
	dash_place_prefetch_slots(place);
}

DASH_INLINE void
dash_place_unlock(const DashPlace *place)
{
	dash_unlock(&dash_neighbor(place)->lock);
	dash_unlock(&place->target->lock);
}

/* So many slots would be as long as a bucket. */
DASH_INLINE uint32_t
dash_bucket_stride(DashWidth width)
{
	return sizeof(DashBucket) / dash_slot_bytes(width);
}

/* The slots of both buckets that have the fingerprint; the neighbor's from the stride on. */
DASH_INLINE uint64_t
dash_place_match(const DashPlace *place)
{
	DashWidth width = place->width;
	uint8_t	  fingerprint = dash_fingerprint(place->hash);
	uint64_t  own = dash_bucket_match_loosely(width, place->target, fingerprint);
	uint64_t  next = dash_bucket_match_loosely(width, dash_neighbor(place), fingerprint);
	uint64_t  all = dash_all_slots(width);

	return (own | next << dash_bucket_stride(width)) & (all | all << dash_bucket_stride(width));
}

/* The first of those.  Its bit gives its distance from the target, whichever bucket it is in. */
DASH_INLINE DashSpot
dash_place_candidate(const DashPlace *place, uint64_t matches)
{
	DashWidth	width = place->width;
	size_t		bit = (uint32_t) __builtin_ctzll(matches);
	DashBucket *shifted = dash_opaque((char *) place->target + bit * dash_slot_bytes(width));

	/* The static analyzer cannot see that through dash_opaque(). */
	if (place->target == NULL)
		__builtin_unreachable();
	return (DashSpot){.bucket = place->target + bit / dash_bucket_stride(width),
					  .cell = dash_bucket_cell(width, shifted, 0)};
}

/* Search the two normal buckets. */
DASH_INLINE DashSpot
dash_place_find_near(const DashPlace *place)
{
	for (uint64_t matches = dash_place_match(place); matches != 0; matches &= matches - 1)
	{
		DashSpot spot = dash_place_candidate(place, matches);

		if (dash_likely(dash_slot_is_of(place->width, spot.cell, place->word)))
			return spot;
	}
	return (DashSpot){0};
}

/*
 * If not, the stash need not be searched.  The count that matters is the target's.  Hints
 * that are not in use are zero, and so seldom match that they need not be masked.
 */
DASH_INLINE bool
dash_place_may_be_stashed(const DashPlace *place)
{
#ifdef DASH_BENCH_NO_OVERFLOW_METADATA
	return place != NULL;
#else
	DashMatch hints =
		dash_hints_match(place->target, dash_neighbor(place), dash_fingerprint(place->hash));

	return dash_match_bits(hints) % (1 << 2 * DASH_HINTS) != 0 ||
		   !dash_still_is(&place->target->overflow.unhinted, 0);
#endif
}

/*
 * If not, the word is in neither bucket nor the stash.  This is quicker than the two
 * searches, since it does not ask which slots are in use.
 */
DASH_INLINE bool
dash_place_may_hold(const DashPlace *place)
{
#if defined(DASH_BENCH_NO_FINGERPRINTS) || defined(DASH_BENCH_NO_OVERFLOW_METADATA)
	return place != NULL;
#else
	return dash_unlikely(dash_buckets_mention(place->width, place->target, dash_neighbor(place),
											  dash_fingerprint(place->hash))) ||
		   dash_unlikely(!dash_still_is(&place->target->overflow.unhinted, 0));
#endif
}

extern DashStatus dash_stash_find(DashTable *table, const DashPlace *place, DashGuard guard,
								  DashSpot *spot);

/* Search everywhere.  The guard is that of the target's lock. */
DASH_INLINE DashStatus
dash_place_find(DashTable *table, const DashPlace *place, DashGuard guard, DashSpot *spot)
{
	*spot = dash_place_find_near(place);
	if (spot->bucket != NULL || dash_likely(!dash_place_may_be_stashed(place)))
		return DASH_OK;
	return dash_stash_find(table, place, guard, spot);
}

/* Balanced insert: the emptier of the two buckets, or NULL if it is full. */
DASH_INLINE DashBucket *
dash_place_emptier(const DashPlace *place)
{
	bool crowded = dash_bucket_count(place->width, place->target) >
				   dash_bucket_count(place->width, dash_neighbor(place));
	DashBucket *bucket = place->target + crowded;

	return dash_bucket_has_room(place->width, bucket) ? bucket : NULL;
}

/*
 * Find a bucket with room: by balanced insert, by displacement, or in the stash.
 * The caller has locked the place, or the segment.  In the first case, a spot in the
 * stash comes with the stash's lock.  The spot has no bucket if there is no room.
 */
extern DashStatus dash_place_find_room(DashTable *table, const DashPlace *place,
									   bool segment_locked, DashSpot *spot);

/* Add the item to such a bucket.  One in the stash must then be noted. */
DASH_INLINE void
dash_place_add(DashPersistence how, const DashPlace *place, DashBucket *bucket, uint64_t cell)
{
	dash_bucket_add(how, place->width, bucket, (DashSlot){place->word, cell},
					dash_fingerprint(place->hash), bucket == dash_neighbor(place));
}

DASH_INLINE bool
dash_is_stashed(const DashTable *table, DashSpot spot)
{
	return spot.index >= table->nbuckets;
}

/* Overflow metadata for the place's item in the bucket with that index. */
extern void dash_stash_note(const DashTable *table, const DashPlace *place, uint32_t index);
extern void dash_stash_forget(const DashTable *table, const DashPlace *place, uint32_t index);

/* Chain one more stash bucket, in a transaction, with the segment locked. */
extern void dash_stash_extend(DashTable *table, DashSegment *segment);

/* Free the chained buckets that are empty, or all of them.  The segment is locked. */
extern DashStatus dash_stash_trim(DashTable *table, DashSegment *segment, bool all);

DASH_INLINE DashBucketScan
dash_scan_from(DashSegment *segment, uint32_t index)
{
	return (DashBucketScan){.segment = segment, .next = index};
}

extern bool dash_scan_next(DashTable *table, DashBucketScan *scan);

extern DashStatus dash_segment_lock(DashTable *table, DashSegment *segment);
extern void		  dash_segment_unlock(const DashTable *table, DashSegment *segment);

/* For assertions: by somebody, as a lock does not name its holder. */
extern bool dash_segment_is_locked(const DashTable *table, const DashSegment *segment);

/* Its items, but for those in the chain.  Exact only if it is locked. */
extern uint64_t dash_segment_count(const DashTable *table, const DashSegment *segment);

/* The next two are for a segment that is locked, or that the caller is recovering. */

/* Drop the items outside the segment's range: they are copies of another segment's. */
extern DashStatus dash_segment_prune(DashTable *table, DashSegment *segment);

/* Move stashed items back where there is room, and rebuild the overflow metadata. */
extern DashStatus dash_segment_unstash(DashTable *table, DashSegment *segment);

/* Repair what a crash left, unless somebody has.  Needs no lock. */
extern DashStatus dash_segment_recover(DashTable *table, DashSegment *segment);

#endif /* DASH_TABLE_SEGMENT_SEGMENT_H */
