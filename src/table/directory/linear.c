/*
 * linear.c
 *	  The directory of Dash-LH: growing and shrinking it.
 */
#include "pool/block.h"
#include "pool/transaction.h"
#include "table/core/attempt.h"
#include "table/directory/directory.h"
#include "table/directory/linear.h"
#include "table/directory/merge.h"

static DashRound
current_round(const DashTable *table)
{
	return dash_round_of(dash_load(&table->root->shape));
}

static void
set_round(DashTable *table, DashRound round)
{
	dash_undo_store(&table->pool, &table->root->shape,
					round.shift * (UINT64_C(1) << 32) + round.next);
}

/* The number of segments that the round calls for. */
static uint64_t
count_due(const DashTable *table, DashRound round)
{
	return dash_min(dash_range_count(round.shift, table->scale) + round.next,
					dash_range_count(round.shift - 1, table->scale));
}

static uint64_t
array_blocks(uint32_t array)
{
	return UINT64_C(1) << array / DASH_STRIDE;
}

/* NULL if the entry's array is not allocated, and on failure. */
DASH_INLINE DashRef *
find_entry(DashTable *table, uint64_t number)
{
	DashAddress address = dash_address_of(number);
	DashRef		array = dash_load(&table->root->arrays[address.array]);

	if (array == 0)
		return NULL;
	return dash_pool_at(&table->pool, array + address.index * sizeof(DashRef), sizeof(DashRef));
}

static DashRef
locate(DashTable *table, uint64_t position, bool *split_due)
{
	uint64_t first = dash_range_due(current_round(table), position);

	table->pool.trouble = DASH_OK;
	for (*split_due = false;; *split_due = true, first &= first - 1)
	{
		const DashRef *entry = find_entry(table, dash_segment_number(table, first));
		DashRef		   ref = entry != NULL ? dash_load(entry) : 0;

		if (dash_likely(ref != 0) || first == 0 || table->pool.trouble != DASH_OK)
			return ref;
	}
}

static bool
is_due(const DashTable *table, uint64_t first)
{
	return dash_range_due(current_round(table), first) == first;
}

static bool
may_split(DashTable *table, DashRange range)
{
	return is_due(table, dash_range_middle(range));
}

static void
create(DashTable *table, uint32_t shift)
{
	set_round(table, (DashRound){shift, 0});
}

static void
allocate_array(DashTable *table, uint32_t array)
{
	DashPool *pool = &table->pool;
	uint64_t  bytes = array_blocks(array) * DASH_BLOCK_BYTES;
	DashRef	  ref = dash_block_allocate(pool, array_blocks(array), DASH_BLOCK_USED);

	if (ref == 0)
		return;
	memset(dash_pool_address(pool, ref), 0, bytes);
	dash_flush(pool, dash_pool_address(pool, ref), bytes);
	dash_undo_store(pool, &table->root->arrays[array], ref);
}

static void
set_entry(DashTable *table, DashRange range, DashRef ref)
{
	DashRef *entry = find_entry(table, dash_segment_number(table, range.first));

	if (entry != NULL)
		dash_undo_store(&table->pool, entry, ref);
	else if (table->pool.trouble == DASH_OK)
		dash_pool_fail(&table->pool, DASH_DAMAGED);
}

static void
attach(DashTable *table, DashRange range, DashRef from, DashRef to)
{
	uint32_t array = dash_address_of(dash_segment_number(table, range.first)).array;

	(void) from;

	/* A shrink may have moved Next back since the split was decided on. */
	if (!is_due(table, range.first))
		dash_pool_fail(&table->pool, DASH_BUSY);
	else if (table->root->arrays[array] == 0)
		allocate_array(table, array);
	set_entry(table, range, to);
}

static void
detach(DashTable *table, DashRange range, DashRef from, DashRef to)
{
	(void) from;
	(void) to;
	set_entry(table, range, 0);
}

static void
advance(DashTable *table)
{
	DashRound round = current_round(table);

	if (++round.next >= dash_range_count(round.shift, table->scale))
		round = (DashRound){round.shift - 1, 0};
	if (round.shift > DASH_MIN_SHIFT)
		set_round(table, round);
	dash_kill_point("expand");
}

/*
 * Move Next back over the segments that do not exist, and free the arrays that are
 * left empty.  Sets *last to the position of the last segment, or 0 if it must stay.
 */
static void
retreat(DashTable *table, void *last)
{
	DashPool *pool = &table->pool;
	DashRound round = current_round(table);
	uint64_t  first = 0;

	round.next = dash_min(round.next, dash_range_count(round.shift, table->scale));
	while (first == 0 && (round.next > 0 || round.shift < 63) && pool->trouble == DASH_OK)
	{
		DashRound	   before = round;
		const DashRef *entry;

		if (before.next == 0)
			before = (DashRound){round.shift + 1, dash_range_count(round.shift + 1, table->scale)};
		before.next--;
		first = (2 * (uint64_t) before.next + 1) << (before.shift - 1);
		entry = first < table->scale ? find_entry(table, dash_segment_number(table, first)) : NULL;
		if (entry == NULL || *entry == 0)
		{
			first = 0;
			round = before;
		}
	}
	set_round(table, round);

	for (uint32_t array = dash_address_of(count_due(table, round) - 1).array + 1;
		 array < DASH_LINEAR_ARRAYS; array++)
	{
		if (table->root->arrays[array] == 0)
			continue;
		dash_block_release(pool, table->root->arrays[array], array_blocks(array), DASH_BLOCK_USED,
						   DASH_BLOCK_RETIRED);
		dash_undo_store(pool, &table->root->arrays[array], 0);
	}
	*(uint64_t *) last = first;
}

/* Undo splits, the last first.  Inserts may redo them meanwhile, hence the limit. */
static DashStatus
shrink(DashTable *table)
{
	for (uint64_t limit = dash_load(&table->root->segments); limit > 0; limit--)
	{
		DashMerge  merge = {0};
		DashStatus status = dash_run_transaction(table, retreat, &merge.position);

		if (status == DASH_OK && merge.position != 0)
			status = dash_run(table, dash_merge, &merge);
		if (status == DASH_OK)
			status = dash_poll(table);
		if (status != DASH_OK || !merge.merged)
			return status;
	}
	return DASH_OK;
}

static void
move_array(DashTable *table, void *array)
{
	DashRef *ref = &table->root->arrays[*(uint32_t *) array];
	uint64_t blocks = array_blocks(*(uint32_t *) array);

	if (dash_block_should_move(&table->pool, *ref, blocks))
		dash_undo_store(&table->pool, ref, dash_block_move(&table->pool, *ref, blocks));
}

/* One transaction each, or a failure would free an earlier copy that others may have seen. */
static DashStatus
evacuate(DashTable *table)
{
	DashStatus status = DASH_OK;

	for (uint32_t array = 0; status == DASH_OK && array < DASH_LINEAR_ARRAYS; array++)
	{
		if (dash_load(&table->root->arrays[array]) != 0)
			status = dash_run_transaction(table, move_array, &array);
	}
	return status;
}

static uint64_t
size(const DashTable *table)
{
	return count_due(table, current_round(table));
}

/* Each segment must be under its own number, and be due. */
static DashStatus
audit(DashTable *table, DashCensus *census)
{
	DashRound round = current_round(table);
	uint64_t  number = 0;

	if (table->root->shape >> 32 != round.shift ||
		round.next >= dash_range_count(round.shift, table->scale))
		return DASH_DAMAGED;
	for (uint32_t array = 0; array < DASH_LINEAR_ARRAYS; array++)
	{
		DashRef		   ref = table->root->arrays[array];
		uint64_t	   count = array_blocks(array) * DASH_ENTRIES_PER_BLOCK;
		const DashRef *entries =
			ref != 0 ? dash_pool_at(&table->pool, ref, count * sizeof(ref)) : NULL;

		if (ref != 0 && entries == NULL)
			return DASH_DAMAGED;
		for (uint64_t i = 0; entries != NULL && i < count; i++)
		{
			const DashSegment *segment;

			if (i % DASH_ENTRIES_PER_BLOCK == 0)
				dash_census_add(census, ref + i * sizeof(ref));
			if (entries[i] == 0)
				continue;
			segment = dash_pool_at(&table->pool, entries[i], sizeof(DashSegment));
			if (segment == NULL || dash_segment_number(table, segment->range.first) != number + i ||
				!is_due(table, segment->range.first))
				return DASH_DAMAGED;
		}
		number += count;
	}
	return DASH_OK;
}

const DashDirectory dash_linear = {
	/* One pair that stays apart holds up all before it, so leave room for chance. */
	.merge_fill = 85,		.merge_may_chain = true, .locate = locate,
	.may_split = may_split, .shrink = shrink,		 .size = size,
	.audit = audit,			.create = create,		 .attach = attach,
	.detach = detach,		.evacuate = evacuate,	 .overflowed = advance,
};
