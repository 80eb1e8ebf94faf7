/*
 * check.c
 *	  Verifying a table's structure, one locked segment at a time.
 */
#include <inttypes.h>
#include <stdio.h>

#include "pool/block.h"
#include "pool/lane.h"
#include "pool/transaction.h"
#include "table/directory/directory.h"
#include "table/lists/keys.h"
#include "table/lists/node.h"

typedef struct Check
{
	DashTable  *table;
	uint64_t	position; /* of the next segment */
	uint64_t	commits;  /* the pool's count when the check began */
	uint64_t	segments;
	DashCensus	reached;
	const char *fault;
} Check;

/* Name the fault, if the status is damage that has no name yet. */
static DashStatus
blame(Check *check, DashStatus status, const char *fault)
{
	if (status == DASH_DAMAGED && check->fault == NULL)
		check->fault = fault;
	return status;
}

static DashStatus
require(Check *check, bool condition, const char *fault)
{
	return condition ? DASH_OK : blame(check, DASH_DAMAGED, fault);
}

static DashStatus
reach_object(Check *check, DashRef ref, uint32_t size_class)
{
	dash_census_add(&check->reached, ref);
	return require(check, dash_slab_is_allocated(&check->table->pool, ref, size_class),
				   "an object is in use but not allocated");
}

static DashStatus
reach_segment(Check *check, DashRef ref)
{
	dash_census_add(&check->reached, ref);
	return require(check,
				   dash_ref_starts_block(ref) &&
					   dash_block_describe(&check->table->pool, ref) == DASH_BLOCK_USED,
				   "a segment is in use but not allocated");
}

static DashStatus
check_leaf(Check *check, const DashNodeView *view, DashRange bounds)
{
	DashNode leaf;
	DashRun	 run;

	dash_node_copy(view, &leaf);
	return require(check,
				   dash_leaf_decode(&leaf, &run) == DASH_OK && run.payloads[0] >= bounds.first &&
					   view->last < bounds.end,
				   "a posting list is out of order");
}

/* Recurses once for each level of the list. */
static DashStatus
check_node(Check *check, uint64_t link, uint32_t height,
		   DashRange bounds) /* NOLINT(misc-no-recursion) */
{
	DashNodeView view;
	DashStatus	 status = dash_node_view(check->table, link, height, &view);

	if (status != DASH_OK)
		return blame(check, status, "a cell is neither a payload nor a posting list");
	status = reach_object(check, link, dash_link_class(link));
	if (status == DASH_OK && height == 0)
		return check_leaf(check, &view, bounds);

	for (uint32_t i = 0, count = view.used / sizeof(DashBranch); status == DASH_OK && i < count;
		 i++)
	{
		const DashBranch *branch = &view.node->branches[i];
		DashRange		  child = {i > 0 ? branch->low : bounds.first,
						   i + 1 < count ? branch[1].low : bounds.end};

		status = require(check, child.end <= bounds.end, "a posting list is out of order");
		if (status == DASH_OK)
			status = check_node(check, branch->link, height - 1, child);
	}
	return status;
}

static DashStatus
check_cell(Check *check, const uint64_t *cell, DashGuard guard)
{
	DashRange  all = {DASH_PAYLOAD_FLOOR, DASH_PAYLOAD_CEILING};
	uint64_t   contents;
	DashStatus status = dash_cell_read(check->table, guard, cell, &contents);

	if (status != DASH_OK || dash_is_payload(contents))
		return blame(check, status, "a cell is neither a payload nor a posting list");
	return check_node(check, contents, dash_link_height(contents), all);
}

static DashStatus
check_keys(Check *check, uint64_t *cell, DashGuard guard)
{
	DashKeyScan start = {.link = cell, .guard = guard};
	DashKeyScan scan = start;
	DashStatus	status = require(check, (*cell & DASH_LINK) != 0, "a slot has no stored key");

	while (status == DASH_OK && dash_keys_next(check->table, &scan))
	{
		DashKeyScan first = start;

		(void) dash_keys_find(check->table, &first, &(DashKey){0, scan.key->bytes, scan.length});
		status = require(check, first.key == scan.key, "a key is stored twice");
		if (status == DASH_OK)
			status = reach_object(check, *scan.link,
								  dash_slab_class(sizeof(DashStoredKey) + scan.length));
		if (status == DASH_OK)
			status = check_cell(check, &scan.key->cell, guard);
	}
	return blame(check, status != DASH_OK ? status : scan.status,
				 "a list of stored keys is broken");
}

static DashStatus
check_item(Check *check, DashSegment *segment, DashBucket *bucket, int index)
{
	DashTable *table = check->table;
	uint64_t  *cell = dash_bucket_cell(table->width, bucket, index);
	DashPlace  place = dash_place_of(table, segment, dash_bucket_item(table->width, bucket, index));
	DashGuard  guard = dash_guard(&place.target->lock);
	bool	   guest = (dash_bucket_guests(table->width, bucket) >> index & 1) != 0;
	DashSpot   found;
	DashStatus status = dash_place_find(table, &place, guard, &found);

	if (status != DASH_OK)
		return status;
	if (!dash_range_contains(segment->range, dash_position(place.hash, table->scale)))
		return blame(check, DASH_DAMAGED, "an item is in the wrong segment");
	if (found.cell != cell)
		return blame(check, DASH_DAMAGED,
					 found.cell == NULL ? "a search misses an item" : "a word has two items");
	if (guest != (bucket == dash_neighbor(&place)))
		return blame(check, DASH_DAMAGED, "an item has the wrong membership bit");
	return table->store_keys ? check_keys(check, cell, guard) : check_cell(check, cell, guard);
}

static DashStatus
check_bucket(Check *check, DashSegment *segment, DashBucket *bucket)
{
	DashWidth width = check->table->width;
	uint32_t  used = dash_bucket_used(width, bucket);
	uint32_t  bitmap =
		dash_bitmap(width, used, dash_bucket_guests(width, bucket), __builtin_popcount(used));
	DashStatus status =
		require(check, bucket->bitmap == bitmap, "a bucket's bitmaps and count disagree");

	for (; status == DASH_OK && used != 0; used &= used - 1)
		status = check_item(check, segment, bucket, __builtin_ctz(used));
	return status;
}

/* Every stashed item has been found by a search, so it only remains to count. */
static DashStatus
check_overflow(Check *check, const DashSegment *segment, uint64_t stashed)
{
	uint64_t noted = 0;

	for (uint32_t i = 0; i < check->table->nbuckets; i++)
	{
		DashOverflow overflow = segment->buckets[i].overflow;

		if (overflow.unhinted == UINT16_MAX)
			return DASH_OK;
		noted += overflow.unhinted + __builtin_popcount(overflow.flags % (1 << DASH_HINTS));
	}
	return require(check, noted == stashed, "the overflow metadata does not match the stash");
}

static DashStatus
reach_chain(Check *check, DashSegment *segment)
{
	DashBucketScan scan = dash_scan_from(segment, DASH_SEGMENT_BUCKETS);
	DashStatus	   status = DASH_OK;

	for (DashRef ref = segment->chain; status == DASH_OK && dash_scan_next(check->table, &scan);
		 ref = scan.spot.bucket->next)
		status = reach_object(check, ref, dash_slab_class(sizeof(DashBucket)));
	return blame(check, status != DASH_OK ? status : scan.status, "a chain of buckets is broken");
}

static DashStatus
check_locked(Check *check, const DashVisit *visit)
{
	DashTable	  *table = check->table;
	DashSegment	  *segment = visit->segment;
	DashBucketScan scan = dash_scan_from(segment, 0);
	uint64_t	   stashed = 0;
	DashStatus	   status = reach_segment(check, visit->ref);

	if (status == DASH_OK)
		status = require(check, !dash_is_locked(*dash_stash_lock(table, segment)),
						 "the stash is locked by nobody");
	if (status == DASH_OK)
		status = reach_chain(check, segment);
	if (status == DASH_OK && segment->sibling != 0 &&
		(status = reach_segment(check, segment->sibling)) == DASH_OK)
		status = reach_chain(check, dash_pool_address(&table->pool, segment->sibling));

	while (status == DASH_OK && dash_scan_next(table, &scan))
	{
		status = check_bucket(check, segment, scan.spot.bucket);
		if (dash_is_stashed(table, scan.spot))
			stashed += dash_bucket_count(table->width, scan.spot.bucket);
	}
	return status == DASH_OK ? check_overflow(check, segment, stashed) : status;
}

static DashStatus
check_segment(DashTable *table, void *argument)
{
	Check	  *check = argument;
	DashVisit  visit;
	DashStatus status = dash_visit_locked(table, check->position, &visit);

	if (status != DASH_OK)
		return blame(check, status, "the directory does not lead to a segment for this position");
	status = check_locked(check, &visit);
	if (status == DASH_OK)
	{
		check->position = visit.segment->range.end;
		check->segments++;
	}
	dash_segment_unlock(table, visit.segment);
	return status;
}

static DashStatus
hold_all_lanes(DashPool *pool)
{
	DashStatus status = dash_transaction_begin(pool);

	for (uint32_t lane = 0; status == DASH_OK && lane < DASH_LANES; lane++)
	{
		if (!dash_lane_join(pool, lane))
			status = dash_transaction_commit(pool);
	}
	return status;
}

static DashStatus
check_pool(DashTable *table, void *argument)
{
	Check	  *check = argument;
	DashCensus allocated = {0};
	DashStatus status = hold_all_lanes(&table->pool);

	if (status != DASH_OK)
		return blame(check, status, "the pool's state is broken");
	status = blame(check, table->directory->audit(table, &check->reached),
				   "the directory disagrees with the ranges of its segments");
	if (status == DASH_OK && (check->fault = dash_slab_audit(&table->pool, &allocated)) != NULL)
		status = DASH_DAMAGED;

	/* The two views are of the same pool only if nothing was allocated or freed meanwhile. */
	if (status == DASH_OK && dash_transaction_count(&table->pool) == check->commits)
	{
		status = require(check,
						 allocated.count == check->reached.count &&
							 allocated.digest == check->reached.digest,
						 "allocated memory is leaked or shared");
		if (status == DASH_OK)
			status = require(check, table->root->segments == check->segments,
							 "the count of segments is wrong");
	}
	(void) dash_transaction_commit(&table->pool);
	return status;
}

static DashStatus
check_table(DashTable *table, void *argument)
{
	Check	  *check = argument;
	DashStatus status = DASH_OK;

	while (status == DASH_OK && check->position < table->scale)
	{
		status = dash_run(table, check_segment, check);
		if (status == DASH_OK)
			status = dash_poll(table);
	}
	return status == DASH_OK ? dash_run(table, check_pool, check) : status;
}

DashStatus
dash_table_check(DashTable *table, char *fault, size_t fault_size)
{
	Check	   check = {.table = table, .commits = dash_transaction_count(&table->pool)};
	DashStatus status = dash_run_pass(table, check_table, &check);

	if (blame(&check, status, "a lock is held by nobody") != DASH_DAMAGED)
		return status;
	if (check.position < table->scale)
		(void) snprintf(fault, fault_size, "%s, in the segment at position %016" PRIx64,
						check.fault, check.position);
	else
		(void) snprintf(fault, fault_size, "%s", check.fault);
	return status;
}
