/*
 * split.c
 *	  Making room in a full segment, in either scheme.
 *
 * See transfer.h for what a crash leaves.
 */
#include "pool/block.h"
#include "pool/transaction.h"
#include "table/directory/split.h"
#include "table/directory/transfer.h"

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

	status = dash_transaction_begin(pool);
	if (status != DASH_OK)
		return status;
	ref = dash_block_allocate(pool, 1, DASH_BLOCK_USED);
	*sibling = dash_pool_address(pool, ref);
	if (ref != 0)
	{
		char *trailer = (char *) *sibling + offsetof(DashSegment, gate);

		memset(trailer, 0, DASH_TRAILER_BYTES);
		dash_flush(pool, trailer, DASH_TRAILER_BYTES);
		dash_undo_store(pool, &segment->sibling, ref);
	}
	return dash_transaction_commit(pool);
}

DashStatus
dash_drop_sibling(DashTable *table, DashSegment *segment)
{
	DashSegment *sibling;
	DashStatus	 status;

	dash_assert(dash_segment_is_locked(table, segment));
	if (segment->sibling == 0)
		return DASH_OK;
	status = prepare_sibling(table, segment, &sibling);
	if (status == DASH_OK)
		status = dash_transaction_begin(&table->pool);
	if (status != DASH_OK)
		return status;
	dash_block_release(&table->pool, segment->sibling, 1, DASH_BLOCK_USED, DASH_BLOCK_RETIRED);
	dash_undo_store(&table->pool, &segment->sibling, 0);
	return dash_transaction_commit(&table->pool);
}

/*
 * Each item keeps its bucket and slot, so however skewed the hashes are, there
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
		status = dash_copy_items(table, dash_scan_from(segment, DASH_SEGMENT_BUCKETS), range,
								 sibling, true);
	if (status == DASH_OK)
		status = dash_segment_unstash(table, sibling);
	dash_persist(&table->pool, sibling, sizeof(DashSegment));
	return status;
}

static DashStatus
link_sibling(DashTable *table, const DashVisit *visit, DashRange right)
{
	DashPool	*pool = &table->pool;
	DashSegment *segment = visit->segment;
	DashStatus	 status = dash_transaction_begin(pool);

	if (status != DASH_OK)
		return status;
	table->directory->attach(table, right, visit->ref, segment->sibling);
	dash_undo_store(pool, &segment->range.end, right.first);
	dash_undo_store(pool, &segment->sibling, 0);
	dash_undo_store(pool, &table->root->segments, table->root->segments + 1);
	dash_kill_point("split-linked");
	return dash_transaction_commit(pool);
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
	status = dash_fit_to_range(table, segment);
	return status == DASH_OK ? dash_stash_trim(table, segment, false) : status;
}

DashStatus
dash_grow(DashTable *table, uint64_t word)
{
	uint64_t   hash = dash_table_hash(table, table->width, word);
	DashVisit  visit;
	DashPlace  place;
	DashSpot   spot;
	bool	   may_split;
	DashStatus status = dash_visit_locked(table, dash_position(hash, table->scale), &visit);

	if (status != DASH_OK)
		return status;
	place = dash_place_in(table, table->width, visit.segment, word, hash);
	may_split = table->directory->may_split(table, visit.segment->range);
	status = dash_place_find_room(table, &place, true, &spot);
	if (status == DASH_OK && may_split && (visit.split_due || spot.bucket == NULL))
		status = split(table, &visit);
	else if (status == DASH_OK && spot.bucket == NULL)
		status = dash_chain_bucket(table, visit.segment, true);
	dash_segment_unlock(table, visit.segment);
	return status;
}
