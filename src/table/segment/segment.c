/*
 * segment.c
 *	  Placing items in a segment, and what is done to a segment as a whole.
 */
#include "table/segment/segment.h"

/* Move one of the given items to "to", which the caller may not have locked yet. */
static bool
displace(DashTable *table, DashBucket *from, uint32_t movable, DashBucket *to, bool guest,
		 bool segment_locked)
{
	bool moved;

	/* Only try the lock: it may come before those that we hold. */
	if (movable == 0 || !dash_bucket_has_room(table->width, to) ||
		!(segment_locked || dash_try_lock(&to->lock)))
		return false;
	moved = dash_bucket_has_room(table->width, to);
	if (moved)
		dash_bucket_move(dash_persistence(&table->pool), table->width, from, __builtin_ctz(movable),
						 to, guest);
	if (!segment_locked)
		dash_unlock(&to->lock);
	return moved;
}

static DashBucket *
make_room_near(DashTable *table, const DashPlace *place, bool segment_locked)
{
	DashBucket *buckets = place->segment->buckets;
	DashBucket *target = place->target;
	DashBucket *neighbor = dash_neighbor(place);
	DashBucket *emptier = dash_place_emptier(place);

	if (emptier != NULL)
		return emptier;

	/* At either end nothing is movable, unless a membership bit is damaged. */
	if (neighbor != &buckets[table->ntargets] &&
		displace(table, neighbor,
				 dash_bucket_used(table->width, neighbor) &
					 ~dash_bucket_guests(table->width, neighbor),
				 neighbor + 1, true, segment_locked))
		return neighbor;
	if (target != buckets && displace(table, target, dash_bucket_guests(table->width, target),
									  target - 1, false, segment_locked))
		return target;
	return NULL;
}

DashStatus
dash_place_find_room(DashTable *table, const DashPlace *place, bool segment_locked, DashSpot *spot)
{
	uint32_t	  *lock = dash_stash_lock(table, place->segment);
	DashBucketScan scan = dash_scan_from(place->segment, table->nbuckets);

	dash_assert(dash_is_locked(place->target->lock & dash_neighbor(place)->lock));
	*spot = (DashSpot){.bucket = make_room_near(table, place, segment_locked)};
	if (spot->bucket != NULL)
		return DASH_OK;

	if (!segment_locked && dash_lock(&table->pool, lock) != DASH_OK)
		return DASH_BUSY;
	while (dash_scan_next(table, &scan))
	{
		if (dash_bucket_has_room(table->width, scan.spot.bucket))
		{
			*spot = scan.spot;
			return DASH_OK;
		}
	}
	if (!segment_locked)
		dash_unlock(lock);
	return scan.status;
}

static void
unlock_buckets(DashSegment *segment, uint32_t count)
{
	for (uint32_t i = 0; i < count; i++)
		dash_unlock(&segment->buckets[i].lock);
}

DashStatus
dash_segment_lock(DashTable *table, DashSegment *segment)
{
	/* Each compare-and-swap would otherwise wait for its own cache miss. */
	for (uint32_t i = 0; i < DASH_SEGMENT_BUCKETS; i++)
		__builtin_prefetch(&segment->buckets[i], 1);

	for (uint32_t i = 0; i < table->nbuckets; i++)
	{
		if (dash_lock(&table->pool, &segment->buckets[i].lock) != DASH_OK)
		{
			unlock_buckets(segment, i);
			return DASH_BUSY;
		}
	}
	return DASH_OK;
}

void
dash_segment_unlock(const DashTable *table, DashSegment *segment)
{
	dash_assert(dash_segment_is_locked(table, segment));
	unlock_buckets(segment, table->nbuckets);
}

bool
dash_segment_is_locked(const DashTable *table, const DashSegment *segment)
{
	return dash_is_locked(segment->buckets[0].lock & segment->buckets[table->nbuckets - 1].lock);
}

static bool
is_locked_or_recovering(const DashTable *table, const DashSegment *segment)
{
	return dash_segment_is_locked(table, segment) ||
		   dash_load(&segment->gate) == dash_open_gate(&table->pool) + 1;
}

uint64_t
dash_segment_count(const DashTable *table, const DashSegment *segment)
{
	uint64_t count = 0;

	for (uint32_t i = 0; i < DASH_SEGMENT_BUCKETS; i++)
		count += dash_bucket_count(table->width, &segment->buckets[i]);
	return count;
}

/* After a split each item is a coin toss, so this does not branch. */
DASH_INLINE void
prune_bucket(const DashTable *table, DashWidth width, DashBucket *bucket, DashRange range)
{
	uint32_t used = dash_bucket_used(width, bucket);
	uint32_t kept = 0;
	uint32_t count = 0;
	uint8_t	 masks[DASH_NARROW_SLOTS];

	for (uint32_t i = 0; i < dash_bucket_slots(width); i++)
	{
		uint64_t hash = dash_item_hash(table, width, dash_bucket_item(width, bucket, i));
		uint32_t keep = dash_range_contains(range, dash_position(hash, table->scale)) & used >> i;

		masks[i] = -keep;
		kept |= keep << i;
		count += keep;
	}
	dash_store(&bucket->bitmap,
			   dash_bitmap(width, kept, dash_bucket_guests(width, bucket) & kept, count));

	/*
	 * Clear the other fingerprints, or misses would still match them.  Only now, since a narrow
	 * item's fingerprint is part of its hash, and a crash must not leave one in use without it.
	 */
	__atomic_thread_fence(__ATOMIC_RELEASE);
#pragma GCC unroll 26
	for (uint32_t i = 0; i < dash_bucket_slots(width); i++)
		*dash_bucket_fingerprint(width, bucket, i) &= masks[i];
}

DashStatus
dash_segment_prune(DashTable *table, DashSegment *segment)
{
	DashBucketScan scan = dash_scan_from(segment, 0);

	dash_assert(is_locked_or_recovering(table, segment));
	while (dash_scan_next(table, &scan))
	{
		DashBucket *bucket = scan.spot.bucket;

		if (table->width == DASH_NARROW)
			prune_bucket(table, DASH_NARROW, bucket, segment->range);
		else
			prune_bucket(table, DASH_WIDE, bucket, segment->range);
		dash_flush(&table->pool, &bucket->bitmap, sizeof(bucket->bitmap));
	}
	dash_fence(&table->pool);
	return scan.status;
}

DashStatus
dash_segment_unstash(DashTable *table, DashSegment *segment)
{
	DashBucketScan scan = dash_scan_from(segment, table->nbuckets);

	dash_assert(is_locked_or_recovering(table, segment));
	for (uint32_t i = 0; i < table->nbuckets; i++)
		segment->buckets[i].overflow = (DashOverflow){0};

	while (dash_scan_next(table, &scan))
	{
		DashBucket *stash = scan.spot.bucket;

		for (uint32_t used = dash_bucket_used(table->width, stash); used != 0; used &= used - 1)
		{
			int		  index = __builtin_ctz(used);
			DashPlace place =
				dash_place_of(table, segment, dash_bucket_item(table->width, stash, index));
			DashBucket *near = make_room_near(table, &place, true);

			if (near != NULL)
				dash_bucket_move(dash_persistence(&table->pool), table->width, stash, index, near,
								 near == dash_neighbor(&place));
			else
				dash_stash_note(table, &place, scan.spot.index);
		}
	}
	return scan.status;
}

/*
 * An item moves between its target and the neighbor, or from the stash to either.
 * Of two copies, keep the one that a search finds first.
 */
static DashStatus
remove_duplicates(DashTable *table, DashSegment *segment)
{
	DashBucketScan scan = dash_scan_from(segment, 0);

	while (dash_scan_next(table, &scan))
	{
		DashBucket *bucket = scan.spot.bucket;
		uint32_t away = scan.spot.index < table->nbuckets ? dash_bucket_guests(table->width, bucket)
														  : dash_bucket_used(table->width, bucket);

		for (; away != 0; away &= away - 1)
		{
			int		  index = __builtin_ctz(away);
			DashPlace place =
				dash_place_of(table, segment, dash_bucket_item(table->width, bucket, index));
			DashSpot first = dash_place_find_near(&place);

			if (first.bucket != NULL && first.bucket != bucket)
				dash_bucket_remove(dash_persistence(&table->pool), table->width, bucket, index);
		}
	}
	return scan.status;
}

/*
 * Everybody passes the gate before looking at a segment, so its claimant is alone.
 * Nothing here allocates or waits.  A split or merge needs no more than pruning:
 * the undo log has already put the range and the directory on one side of it.
 */
DashStatus
dash_segment_recover(DashTable *table, DashSegment *segment)
{
	bool	   claimed;
	DashStatus status = dash_gate_claim(&table->pool, &segment->gate, &claimed);

	if (!claimed)
		return status;
	for (uint32_t i = 0; i < DASH_SEGMENT_BUCKETS; i++)
		segment->buckets[i].lock = 0;
	status = dash_segment_prune(table, segment);
	dash_kill_point("recover-segment");
	if (status == DASH_OK)
		status = remove_duplicates(table, segment);
	if (status == DASH_OK)
		status = dash_segment_unstash(table, segment);
	return dash_gate_release(&table->pool, &segment->gate, status);
}
