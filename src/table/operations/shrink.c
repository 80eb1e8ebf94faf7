/*
 * shrink.c
 *	  Giving space back: merge segments, move what is left together, and punch holes.
 *
 * Small objects are gathered first, since that frees blocks.  Only then is it known
 * where the pool could end, and whatever lies beyond is moved down.
 */
#include "pool/block.h"
#include "pool/transaction.h"
#include "table/directory/split.h"
#include "table/lists/keys.h"
#include "table/lists/node.h"
#include "table/operations/access.h"
#include "table/operations/snapshot.h"

/* What a link is kept in, and what it leads to. */
typedef enum Holder
{
	HOLDS_OBJECT, /* a stored key or a chained bucket */
	HOLDS_ROOT,	  /* a cell, and the root of a posting list */
	HOLDS_CHILD,  /* a branch, and another node */
} Holder;

/* Move an object, of which that many bytes matter, if its slab is sparse or it is too large. */
static DashStatus
gather(DashTable *table, Holder holder, uint64_t *link, uint64_t old, uint32_t bytes,
	   uint32_t size_class)
{
	DashPool  *pool = &table->pool;
	DashRef	   ref;
	uint64_t   moved;
	DashStatus status;

	if (!dash_slab_should_move(pool, old) &&
		(holder == HOLDS_OBJECT || size_class == dash_link_class(old)))
		return DASH_OK;
	status = dash_transaction_begin(pool);
	if (status != DASH_OK)
		return status;
	ref = dash_slab_allocate(pool, size_class, dash_pool_address(pool, old), bytes);
	dash_slab_free(pool, old);
	moved = holder == HOLDS_OBJECT ? (old & DASH_LINK) | ref
								   : dash_make_link(ref, size_class, dash_link_height(old));
	if (holder == HOLDS_ROOT)
		dash_cell_write(table, link, moved);
	else
		dash_undo_store(pool, link, moved);
	return dash_transaction_commit(pool);
}

static DashStatus
gather_object(DashTable *table, uint64_t *link, uint32_t bytes)
{
	return gather(table, HOLDS_OBJECT, link, *link, bytes, dash_slab_class(bytes));
}

/* Recurses once for each level of the list. */
static DashStatus
gather_nodes(DashTable *table, Holder holder, uint64_t *link, /* NOLINT(misc-no-recursion) */
			 uint64_t old, uint32_t height)
{
	DashNodeView view;
	uint32_t	 bytes;
	DashStatus	 status = dash_node_view(table, old, height, &view);

	for (uint32_t i = 0; status == DASH_OK && height > 0 && i < view.used / sizeof(DashBranch); i++)
	{
		uint64_t *child = &view.node->branches[i].link;

		status = gather_nodes(table, HOLDS_CHILD, child, *child, height - 1);
	}
	if (status != DASH_OK)
		return status;
	bytes = DASH_NODE_HEADER + view.used;
	return gather(table, holder, link, old, bytes,
				  view.used * 3 < view.capacity ? dash_slab_class(bytes) : dash_link_class(old));
}

static DashStatus
gather_list(DashTable *table, DashGuard guard, uint64_t *cell)
{
	uint64_t   contents;
	DashStatus status = dash_cell_read(table, guard, cell, &contents);

	if (status != DASH_OK || dash_is_payload(contents))
		return status;
	return gather_nodes(table, HOLDS_ROOT, cell, contents, dash_link_height(contents));
}

static DashStatus
gather_keys(DashTable *table, DashGuard guard, uint64_t *cell)
{
	DashKeyScan scan = {.link = cell, .guard = guard};

	while (dash_keys_next(table, &scan))
	{
		DashStatus status = gather_list(table, guard, &scan.key->cell);

		if (status == DASH_OK)
			status = gather_object(table, scan.link, sizeof(DashStoredKey) + scan.length);
		if (status != DASH_OK)
			return status;
		scan.key = dash_pool_address(&table->pool, *scan.link);
	}
	return scan.status;
}

static DashStatus
gather_word(DashTable *table, void *word)
{
	DashAccess access;
	DashStatus status = dash_access_lock(table, *(uint64_t *) word, &access);

	if (status != DASH_OK)
		return status;
	if (access.spot.bucket != NULL)
		status = table->store_keys ? gather_keys(table, access.guard, access.spot.cell)
								   : gather_list(table, access.guard, access.spot.cell);
	dash_place_unlock(&access.place);
	return status;
}

static DashStatus
gather_chain(DashTable *table, DashSegment *segment)
{
	DashBucketScan scan = dash_scan_from(segment, DASH_SEGMENT_BUCKETS);

	for (DashRef *link = &segment->chain; dash_scan_next(table, &scan);
		 link = &scan.spot.bucket->next)
	{
		DashStatus status = gather_object(table, link, sizeof(DashBucket));

		if (status != DASH_OK)
			return status;
		scan.spot.bucket = dash_pool_address(&table->pool, *link);
	}
	return scan.status;
}

/* As in a split, the copy is born locked. */
static DashStatus
move_segment(DashTable *table, const DashVisit *visit)
{
	DashStatus status = dash_transaction_begin(&table->pool);
	DashRef	   copy = 0;

	if (status != DASH_OK)
		return status;
	if (dash_block_should_move(&table->pool, visit->ref, 1))
		copy = dash_block_move(&table->pool, visit->ref, 1);
	if (copy != 0)
		table->directory->attach(table, visit->segment->range, visit->ref, copy);
	status = dash_transaction_commit(&table->pool);
	if (status == DASH_OK && copy != 0)
		dash_segment_unlock(table, dash_pool_address(&table->pool, copy));
	return status;
}

/* Empty the stash as far as possible, and free or move what the segment owns. */
static DashStatus
tidy_segment(DashTable *table, void *position)
{
	DashVisit  visit;
	DashStatus status = dash_visit_locked(table, *(uint64_t *) position, &visit);

	if (status != DASH_OK)
		return status;
	status = dash_segment_unstash(table, visit.segment);
	if (status == DASH_OK)
		status = dash_stash_trim(table, visit.segment, false);
	if (status == DASH_OK)
		status = dash_drop_sibling(table, visit.segment);
	if (status == DASH_OK && table->pool.evacuate_from != 0)
		status = gather_chain(table, visit.segment);
	if (status == DASH_OK && dash_pool_evacuates(&table->pool, visit.ref))
		status = move_segment(table, &visit);
	dash_segment_unlock(table, visit.segment);
	return status;
}

/* A dense segment needs its stash, and is not written to for the sake of it. */
static DashStatus
tidy_step(DashTable *table, DashSnapshot *snapshot)
{
	if (snapshot->has_extras || dash_pool_evacuates(&table->pool, snapshot->ref) ||
		(snapshot->stashed > 0 && snapshot->count < dash_segment_slots(table->width) * 3 / 4))
		return dash_run(table, tidy_segment, &snapshot->position);
	return DASH_OK;
}

static DashStatus
gather_step(DashTable *table, DashSnapshot *snapshot)
{
	DashStatus status = DASH_OK;

	for (size_t i = 0; status == DASH_OK && snapshot->has_links && i < snapshot->count; i++)
	{
		if (!dash_is_payload(table->copies[i].cell))
			status = dash_run(table, gather_word, &table->copies[i].word);
	}
	return status;
}

static DashStatus
for_each_segment(DashTable *table, DashStatus (*step)(DashTable *, DashSnapshot *))
{
	DashSnapshot snapshot = {0};
	DashStatus	 status = DASH_OK;

	while (status == DASH_OK && snapshot.range.end < table->scale)
	{
		status = dash_snapshot(table, snapshot.range.end, &snapshot);
		if (status == DASH_OK)
			status = step(table, &snapshot);
		if (status == DASH_OK)
			status = dash_poll(table);
	}
	if (status == DASH_OK)
		dash_note_all_recovered(table);
	return status;
}

static void
sweep_extent(DashTable *table, void *sweep)
{
	dash_block_sweep(&table->pool, sweep);
}

/* Only what was given up before the wait is out of everybody's reach after it. */
static DashStatus
reclaim(DashTable *table)
{
	DashSweep  sweep = {.horizon = dash_load(&table->pool.lanes[DASH_MAIN_LANE].commits)};
	DashStatus status = dash_pool_map_parts(&table->pool);

	if (status != DASH_OK || !dash_block_seek_sweep(&table->pool, &sweep))
		return status;
	status = dash_await_attempts(table);
	while (status == DASH_OK && dash_block_seek_sweep(&table->pool, &sweep))
	{
		status = dash_run_transaction(table, sweep_extent, &sweep);
		if (status == DASH_OK)
			status = dash_poll(table);
	}
	return status;
}

static DashStatus
evacuate(DashTable *table)
{
	DashStatus status;

	table->pool.evacuate_from = dash_block_plan_evacuation(&table->pool);
	if (table->pool.evacuate_from == 0)
		return DASH_OK;
	status = table->directory->evacuate(table);
	if (status == DASH_OK)
		status = for_each_segment(table, tidy_step);
	if (status == DASH_OK)
		status = for_each_segment(table, gather_step);
	table->pool.evacuate_from = 0;
	return status;
}

/* Whatever the step could not do for lack of space, the space that it freed is returned. */
static DashStatus
reclaim_after(DashTable *table, DashStatus status, bool *complete)
{
	if (status == DASH_SYSTEM_ERROR && dash_out_of_space())
		*complete = false;
	else if (status != DASH_OK)
		return status;
	return reclaim(table);
}

static DashStatus
shrink(DashTable *table, void *unused)
{
	uint64_t   shrinking = DASH_SHRINKING;
	bool	   complete = true;
	DashStatus status;

	(void) unused;
	if (dash_load(&table->root->thinned) == DASH_UNTHINNED)
		return reclaim(table);

	dash_store(&table->root->thinned, DASH_SHRINKING);
	status = for_each_segment(table, tidy_step);
	if (status == DASH_OK)
		status = reclaim_after(table, table->directory->shrink(table), &complete);
	if (status == DASH_OK)
		status = reclaim_after(table, for_each_segment(table, gather_step), &complete);
	if (status == DASH_OK)
		status = reclaim_after(table, evacuate(table), &complete);

	/* Unless there was a deletion meanwhile, the next shrink has nothing to do. */
	if (status == DASH_OK && complete)
		(void) dash_swap_if(&table->root->thinned, &shrinking, DASH_UNTHINNED);
	return status;
}

DashStatus
dash_table_shrink(DashTable *table)
{
	return dash_run_pass(table, shrink, NULL);
}
