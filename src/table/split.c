/*
 * split.c
 *	  Splitting and merging segments, for both schemes.
 *
 * Both copy records while the segments are locked, and then move the boundary in
 * the ranges and in the directory by one transaction.  Before it the copies, and
 * after it the originals, lie outside their segment's range and are pruned.  So no
 * crash leaves anything to finish.
 */
#include "pool/block.h"
#include "pool/log.h"
#include "table/directory.h"

bool
dash_range_is_sound(const DashTable *table, DashRange range, uint64_t position)
{
	uint64_t length = range.end - range.first;
	uint64_t unit = UINT64_C(1) << DASH_MIN_SHIFT;

	if (range.first > position || position >= range.end || range.end > table->scale ||
		(range.first | range.end) % unit != 0)
		return false;
	return (range.first == 0 || length <= (range.first & -range.first)) &&
		   (range.end == table->scale || (length & (length - 1)) == 0);
}

DashStatus
dash_visit_locked(DashTable *table, uint64_t position, DashVisit *visit)
{
	DashStatus status = dash_visit(table, position, visit);

	if (status == DASH_OK)
		status = dash_segment_lock(table, visit->segment);
	if (status != DASH_OK)
		return status;

	if (!dash_visit_is_current(table, visit))
		status = DASH_BUSY;
	else if (!dash_range_is_sound(table, visit->segment->range, position))
		status = DASH_DAMAGED;
	if (status != DASH_OK)
		dash_segment_unlock(table, visit->segment);
	return status;
}

static DashStatus
chain_bucket(DashTable *table, DashSegment *segment, bool overflowed)
{
	DashStatus status = dash_log_begin(&table->pool);

	if (status != DASH_OK)
		return status;
	dash_stash_extend(table, segment);
	if (overflowed && table->directory->overflowed != NULL)
		table->directory->overflowed(table);
	return dash_log_commit(&table->pool);
}

/*
 * Copy the records of a range, from a scan's buckets to another segment.  Unless
 * buckets may be chained, this stops with DASH_CONFLICT at one that has no room.
 */
static DashStatus
copy_records(DashTable *table, DashBucketScan scan, DashRange range, DashSegment *to,
			 bool may_chain)
{
	while (dash_scan_next(table, &scan))
	{
		uint32_t used = dash_bucket_used(scan.spot.bucket);

		while (used != 0)
		{
			DashSlot   record = scan.spot.bucket->slots[__builtin_ctz(used)];
			DashPlace  place = dash_place_of(table, to, record.word);
			DashSpot   spot;
			DashStatus status = DASH_OK;

			if (!dash_range_contains(range, dash_position(place.hash, table->scale)))
				used &= used - 1;
			else if ((status = dash_place_find_room(table, &place, true, &spot)) != DASH_OK)
				return status;
			else if (spot.bucket == NULL)
				status = may_chain ? chain_bucket(table, to, false) : DASH_CONFLICT;
			else
			{
				dash_place_add(dash_persistence(&table->pool), &place, spot.bucket, record.payload);
				used &= used - 1;
			}
			if (status != DASH_OK)
				return status;
		}
	}
	return scan.status;
}

/* Find the segment's sibling, without a chain, or allocate one. */
static DashStatus
prepare_sibling(DashTable *table, DashSegment *segment, DashSegment **sibling)
{
	DashPool  *pool = &table->pool;
	DashStatus status;
	DashRef	   ref;

	if (segment->sibling != 0)
	{
		*sibling = dash_pool_at(pool, segment->sibling, sizeof(DashSegment));
		return *sibling != NULL ? dash_stash_trim(table, *sibling, true) : dash_pool_trouble(pool);
	}

	status = dash_log_begin(pool);
	if (status != DASH_OK)
		return status;
	ref = dash_block_allocate(pool, 1, DASH_BLOCK_USED);
	*sibling = dash_pool_address(pool, ref);
	if (ref != 0)
	{
		char *trailer = (char *) *sibling + offsetof(DashSegment, gate);

		memset(trailer, 0, DASH_TRAILER_BYTES);
		dash_flush(pool, trailer, DASH_TRAILER_BYTES);
		dash_log_store(pool, &segment->sibling, ref);
	}
	return dash_log_commit(pool);
}

DashStatus
dash_drop_sibling(DashTable *table, DashSegment *segment)
{
	DashSegment *sibling;
	DashStatus	 status;

	if (segment->sibling == 0)
		return DASH_OK;
	status = prepare_sibling(table, segment, &sibling);
	if (status == DASH_OK)
		status = dash_log_begin(&table->pool);
	if (status != DASH_OK)
		return status;
	dash_block_release(&table->pool, segment->sibling, 1, DASH_BLOCK_USED, DASH_BLOCK_RETIRED);
	dash_log_store(&table->pool, &segment->sibling, 0);
	return dash_log_commit(&table->pool);
}

/*
 * Each record keeps its bucket and slot, so however skewed the hashes are, there
 * is room for it.  The locks are copied too: the sibling is born locked.
 */
static DashStatus
fill_sibling(DashTable *table, DashSegment *segment, DashSegment *sibling, DashRange range)
{
	DashStatus status;

	sibling->gate = dash_open_gate(&table->pool);
	sibling->range = range;
	memmove(sibling->buckets, segment->buckets, sizeof(segment->buckets));
	status = dash_segment_prune(table, sibling);
	if (status == DASH_OK)
		status = copy_records(table, dash_scan_from(segment, DASH_SEGMENT_BUCKETS), range, sibling,
							  true);
	if (status == DASH_OK)
		status = dash_segment_settle(table, sibling);
	dash_persist(&table->pool, sibling, sizeof(DashSegment));
	return status;
}

/* Bring a segment in line with its range, after records were copied in or out. */
static DashStatus
tidy(DashTable *table, DashSegment *segment)
{
	DashStatus status = dash_segment_prune(table, segment);

	return status == DASH_OK ? dash_segment_settle(table, segment) : status;
}

static DashStatus
link_sibling(DashTable *table, const DashVisit *visit, DashRange right)
{
	DashPool	*pool = &table->pool;
	DashSegment *segment = visit->segment;
	DashStatus	 status = dash_log_begin(pool);

	if (status != DASH_OK)
		return status;
	table->directory->attach(table, right, visit->ref, segment->sibling);
	dash_log_store(pool, &segment->range.end, right.first);
	dash_log_store(pool, &segment->sibling, 0);
	dash_log_store(pool, &table->root->segments, table->root->segments + 1);
	dash_kill_point("split-linked");
	return dash_log_commit(pool);
}

static DashStatus
split(DashTable *table, const DashVisit *visit)
{
	DashSegment *segment = visit->segment;
	DashRange	 right = {dash_range_middle(segment->range), segment->range.end};
	DashSegment *sibling;
	DashStatus	 status = prepare_sibling(table, segment, &sibling);

	if (status != DASH_OK)
		return status;
	dash_kill_point("split-allocated");
	status = fill_sibling(table, segment, sibling, right);
	dash_kill_point("split-copied");
	if (status == DASH_OK)
		status = link_sibling(table, visit, right);

	/* Even after a failure: somebody may have seen it in the directory meanwhile. */
	dash_segment_unlock(table, sibling);
	if (status != DASH_OK)
		return status;
	dash_kill_point("split-committed");
	status = tidy(table, segment);
	return status == DASH_OK ? dash_stash_trim(table, segment, false) : status;
}

DashStatus
dash_grow(DashTable *table, uint64_t word)
{
	uint64_t   hash = dash_hash(word, table->seed);
	DashVisit  visit;
	DashPlace  place;
	DashSpot   spot;
	bool	   may_split;
	DashStatus status = dash_visit_locked(table, dash_position(hash, table->scale), &visit);

	if (status != DASH_OK)
		return status;
	place = dash_place_in(table, visit.segment, word, hash);
	may_split = table->directory->may_split(table, visit.segment->range);
	status = dash_place_find_room(table, &place, true, &spot);
	if (status == DASH_OK && may_split && (visit.split_due || spot.bucket == NULL))
		status = split(table, &visit);
	else if (status == DASH_OK && spot.bucket == NULL)
		status = chain_bucket(table, visit.segment, true);
	dash_segment_unlock(table, visit.segment);
	return status;
}

static DashStatus
unlink_right(DashTable *table, const DashVisit *left, const DashVisit *right)
{
	DashPool  *pool = &table->pool;
	DashStatus status = dash_log_begin(pool);

	if (status != DASH_OK)
		return status;
	table->directory->detach(table, right->segment->range, right->ref, left->ref);
	dash_log_store(pool, &left->segment->range.end, right->segment->range.end);
	dash_log_store(pool, &table->root->segments, table->root->segments - 1);
	dash_block_release(pool, right->ref, 1, DASH_BLOCK_USED, DASH_BLOCK_RETIRED);
	dash_kill_point("merge-linked");
	return dash_log_commit(pool);
}

/* Is "left" the whole other half of "right", and are both sparse? */
static bool
can_merge(const DashTable *table, const DashSegment *left, const DashSegment *right)
{
	return left->range.first == (right->range.first & (right->range.first - 1)) &&
		   right->chain == 0 &&
		   dash_segment_count(left) + dash_segment_count(right) <=
			   DASH_SEGMENT_SLOTS * table->directory->merge_fill / 100;
}

/* Returns DASH_CONFLICT if the two do not make one. */
static DashStatus
merge_locked(DashTable *table, const DashVisit *left, const DashVisit *right)
{
	DashRange  range = right->segment->range;
	DashStatus status;
	DashStatus tidied;

	if (!can_merge(table, left->segment, right->segment))
		return DASH_CONFLICT;

	status = dash_drop_sibling(table, right->segment);
	if (status == DASH_OK)
		status = copy_records(table, dash_scan_from(right->segment, 0), range, left->segment,
							  table->directory->merge_may_chain);
	dash_kill_point("merge-copied");
	if (status == DASH_OK)
		status = unlink_right(table, left, right);
	tidied = tidy(table, left->segment);
	return tidied != DASH_OK ? tidied : status;
}

static bool
is_right_half(const DashTable *table, DashRange range)
{
	return range.first != 0 &&
		   dash_range_at(range.first, __builtin_ctzll(range.first), table->scale).end == range.end;
}

/* A look without locks, so that a table with nothing to merge is not written to. */
static DashStatus
look_at_halves(DashTable *table, DashMerge *merge, bool *promising)
{
	DashVisit  left;
	DashVisit  right;
	DashStatus status = dash_visit(table, merge->position, &right);

	if (status != DASH_OK)
		return status;
	merge->range = right.segment->range;

	/* If the range makes no sense, the locks will tell a race from damage. */
	*promising = !dash_range_is_sound(table, merge->range, merge->position);
	if (*promising || !is_right_half(table, merge->range))
		return DASH_OK;
	status = dash_visit(table, merge->range.first - 1, &left);
	*promising = status == DASH_OK && can_merge(table, left.segment, right.segment);
	return status;
}

DashStatus
dash_merge(DashTable *table, void *argument)
{
	DashMerge *merge = argument;
	DashVisit  left;
	DashVisit  right;
	bool	   promising = false;
	DashStatus status = look_at_halves(table, merge, &promising);

	merge->merged = false;
	if (!promising || (status = dash_visit_locked(table, merge->position, &right)) != DASH_OK)
		return status;

	merge->range = right.segment->range;
	if (is_right_half(table, merge->range) &&
		(status = dash_visit_locked(table, merge->range.first - 1, &left)) == DASH_OK)
	{
		status = merge_locked(table, &left, &right);
		merge->merged = status == DASH_OK;
		if (merge->merged)
			merge->range = left.segment->range;
		dash_segment_unlock(table, left.segment);
	}
	dash_segment_unlock(table, right.segment);
	return status == DASH_CONFLICT ? DASH_OK : status;
}
