/*
 * extendible.c
 *	  The directory of Dash-EH: an array of segments, indexed by a position's top bits.
 *
 * The root's shape is the array's reference, with its shift in the top byte.  To
 * double or halve it is to copy it.  That and every change of an entry happen in
 * the pool's main lane, so no change is made to an array that is being copied.
 */
#include "pool/block.h"
#include "pool/transaction.h"
#include "table/core/attempt.h"
#include "table/directory/merge.h"

#define SHAPE_SHIFT 56

/* Skewed hashes get chained buckets rather than a directory larger than this. */
#define FREE_ENTRIES			2048
#define MAX_ENTRIES_PER_SEGMENT 64

static uint64_t
count_blocks(const DashTable *table, uint32_t shift)
{
	return dash_divide_up(dash_range_count(shift, table->scale) * sizeof(DashRef),
						  DASH_BLOCK_BYTES);
}

/* Make this process's view of the directory current. */
static bool
refresh(DashTable *table)
{
	uint64_t shape = dash_load(&table->root->shape);
	uint32_t shift = shape >> SHAPE_SHIFT;

	table->view.entries = NULL;
	if (shift < DASH_MIN_SHIFT || shift > 63)
		dash_pool_fail(&table->pool, DASH_DAMAGED);
	else
		table->view.entries =
			dash_pool_at(&table->pool, shape, count_blocks(table, shift) * DASH_BLOCK_BYTES);
	table->view.shape = shape;
	table->view.shift = shift;
	return table->view.entries != NULL;
}

static DashRef
locate(DashTable *table, uint64_t position, bool *split_due)
{
	*split_due = false;
	return refresh(table) ? dash_load(&table->view.entries[position >> table->view.shift]) : 0;
}

static bool
may_split(DashTable *table, DashRange range)
{
	uint32_t shift = __builtin_ctzll(dash_range_middle(range));

	return shift >= table->view.shift ||
		   (shift >= DASH_MIN_SHIFT &&
			dash_range_count(shift, table->scale) <=
				FREE_ENTRIES + MAX_ENTRIES_PER_SEGMENT * dash_load(&table->root->segments));
}

/* Switch to a new array.  Its entries come from the present one, if there is one. */
static void
resize(DashTable *table, uint32_t shift)
{
	DashPool *pool = &table->pool;
	uint64_t  count = dash_range_count(shift, table->scale);
	DashRef	  ref = dash_block_allocate(pool, count_blocks(table, shift), DASH_BLOCK_USED);
	DashRef	 *entries;

	if (ref == 0)
		return;
	entries = dash_pool_address(pool, ref);
	for (uint64_t i = 0; i < count; i++)
		entries[i] =
			table->view.entries != NULL ? table->view.entries[i << shift >> table->view.shift] : 0;
	dash_flush(pool, entries, count * sizeof(DashRef));
	if (table->view.entries != NULL)
		dash_block_release(pool, table->view.shape, count_blocks(table, table->view.shift),
						   DASH_BLOCK_USED, DASH_BLOCK_RETIRED);
	dash_undo_store(pool, &table->root->shape, ref | (uint64_t) shift << SHAPE_SHIFT);
}

static void
reassign(DashTable *table, DashRange range, DashRef from, DashRef to)
{
	uint32_t shift = __builtin_ctzll(range.first | UINT64_C(1) << 63);
	uint64_t first;

	if (refresh(table) && shift < table->view.shift)
	{
		resize(table, shift);
		dash_kill_point("double");
	}
	if (!refresh(table))
		return;
	first = range.first >> table->view.shift;
	dash_undo_fill(&table->pool, &table->view.entries[first],
				   dash_range_count(table->view.shift, range.end) - first, from, to);
}

/* Are the entries of the directory at that shift enough to tell all segments apart? */
static bool
fits_shift(const DashTable *table, uint32_t shift)
{
	uint64_t count = dash_range_count(table->view.shift, table->scale);
	uint32_t drop = shift - table->view.shift;

	for (uint64_t i = 0; i < count; i++)
	{
		if (table->view.entries[i] != table->view.entries[i >> drop << drop])
			return false;
	}
	return true;
}

static void
halve(DashTable *table, void *unused)
{
	uint32_t shift;

	(void) unused;
	if (!refresh(table))
		return;
	for (shift = table->view.shift; shift < 63 && fits_shift(table, shift + 1);)
		shift++;
	if (shift != table->view.shift)
	{
		resize(table, shift);
		dash_kill_point("halve");
	}
}

/* From left to right, as in counting in binary: a merged pair may be a right half itself. */
static DashStatus
shrink(DashTable *table)
{
	DashMerge  merge = {0};
	DashStatus status = DASH_OK;

	while (status == DASH_OK && merge.position < table->scale)
	{
		status = dash_run(table, dash_merge, &merge);
		if (!merge.merged)
			merge.position = merge.range.end;
		if (status == DASH_OK)
			status = dash_poll(table);
	}
	return status == DASH_OK ? dash_run_transaction(table, halve, NULL) : status;
}

static void
move_array(DashTable *table, void *unused)
{
	(void) unused;
	if (refresh(table) && dash_block_should_move(&table->pool, table->view.shape,
												 count_blocks(table, table->view.shift)))
		resize(table, table->view.shift);
}

static DashStatus
evacuate(DashTable *table)
{
	return dash_run_transaction(table, move_array, NULL);
}

static uint64_t
size(const DashTable *table)
{
	return dash_range_count((dash_load(&table->root->shape) >> SHAPE_SHIFT) % 64, table->scale);
}

/* Each segment must have exactly the entries of its range. */
static DashStatus
audit(DashTable *table, DashCensus *census)
{
	if (!refresh(table))
		return dash_pool_trouble(&table->pool);
	for (uint64_t i = 0; i < count_blocks(table, table->view.shift); i++)
		dash_census_add(census, table->view.shape + i * DASH_BLOCK_BYTES);

	for (uint64_t i = 0; i < dash_range_count(table->view.shift, table->scale); i++)
	{
		const DashSegment *segment =
			dash_pool_at(&table->pool, table->view.entries[i], sizeof(DashSegment));
		DashRange entry = dash_range_at(i << table->view.shift, table->view.shift, table->scale);

		if (segment == NULL || segment->range.first > entry.first || segment->range.end < entry.end)
			return DASH_DAMAGED;
	}
	return DASH_OK;
}

const DashDirectory dash_extendible = {
	.merge_fill = 75,
	.locate = locate,
	.may_split = may_split,
	.shrink = shrink,
	.size = size,
	.audit = audit,
	.create = resize,
	.attach = reassign,
	.detach = reassign,
	.evacuate = evacuate,
};
