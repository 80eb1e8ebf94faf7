/*
 * merge.c
 *	  Merging a segment back into the one that it was split from, in either scheme.
 *
 * See transfer.h for what a crash leaves.
 */
#include "pool/block.h"
#include "pool/transaction.h"
#include "table/directory/merge.h"
#include "table/directory/split.h"
#include "table/directory/transfer.h"

static DashStatus
unlink_right(DashTable *table, const DashVisit *left, const DashVisit *right)
{
	DashPool  *pool = &table->pool;
	DashStatus status = dash_transaction_begin(pool);

	if (status != DASH_OK)
		return status;
	table->directory->detach(table, right->segment->range, right->ref, left->ref);
	dash_undo_store(pool, &left->segment->range.end, right->segment->range.end);
	dash_undo_store(pool, &table->root->segments, table->root->segments - 1);
	dash_block_release(pool, right->ref, 1, DASH_BLOCK_USED, DASH_BLOCK_RETIRED);
	dash_kill_point("merge-linked");
	return dash_transaction_commit(pool);
}

/* Is "left" the whole other half of "right", and are both sparse? */
static bool
can_merge(const DashTable *table, const DashSegment *left, const DashSegment *right)
{
	return left->range.first == (right->range.first & (right->range.first - 1)) &&
		   right->chain == 0 &&
		   dash_segment_count(table, left) + dash_segment_count(table, right) <=
			   dash_segment_slots(table->width) * table->directory->merge_fill / 100;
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
		status = dash_copy_items(table, dash_scan_from(right->segment, 0), range, left->segment,
								 table->directory->merge_may_chain);
	dash_kill_point("merge-copied");
	if (status == DASH_OK)
		status = unlink_right(table, left, right);
	tidied = dash_fit_to_range(table, left->segment);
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
