/*
 * block.c
 *	  The block maps, and the space behind the blocks.
 *
 * A pool is backed in aligned extents of 2 MB.  On a tmpfs each may be one huge page, which
 * is mapped by one fault instead of 512.  But a store to it needs space for all of it, and
 * punching does not reliably split one.  So an extent without holes is only ever punched as
 * a whole.
 */
#include <string.h>

#include "pool/block.h"
#include "pool/lane.h"
#include "pool/persist.h"
#include "pool/undo.h"

/* The start of a pool is backed a few blocks at a time, so a small one stays small. */
#define PIECEMEAL_BYTES	 (2 * DASH_EXTENT_BYTES)
#define PIECEMEAL_BLOCKS 4

/* Blocks are moved only if that frees at least this share of the backed ones. */
#define EVACUATION_GAIN 8

/* Adjacent blocks of one part. */
typedef struct Span
{
	DashRef	  ref;
	uint64_t *words;
	uint64_t  count;
} Span;

static DashBlockState
state_of(uint64_t word)
{
	return (DashBlockState) (word & 0xff);
}

static uint64_t *
map_word(const DashPool *pool, DashRef ref)
{
	const DashPart *part = &pool->parts[dash_ref_part(ref)];

	return (uint64_t *) (part->base + DASH_MAP_OFFSET) +
		   (dash_ref_offset(ref) - part->heap_start) / DASH_BLOCK_BYTES;
}

static uint64_t
blocks_left_in_part(const DashPool *pool, DashRef ref)
{
	return (pool->parts[dash_ref_part(ref)].size - dash_ref_offset(ref)) / DASH_BLOCK_BYTES;
}

/* Move to the first block at or after *ref.  Returns false if there is none. */
static bool
seek_block(const DashPool *pool, DashRef *ref)
{
	uint64_t offset = dash_ref_offset(*ref) / DASH_BLOCK_BYTES * DASH_BLOCK_BYTES;

	for (uint32_t number = dash_ref_part(*ref); number < pool->nmapped; number++, offset = 0)
	{
		if (offset < pool->parts[number].size)
		{
			*ref = dash_make_ref(number, dash_max(offset, pool->parts[number].heap_start));
			return true;
		}
	}
	return false;
}

static Span
span_at(const DashPool *pool, DashRef ref, uint64_t count)
{
	return (Span){ref, map_word(pool, ref), count};
}

/* As much of the extent around a block as lies among the part's blocks. */
static Span
extent_around(const DashPool *pool, DashRef ref)
{
	uint32_t number = dash_ref_part(ref);
	uint64_t start = dash_ref_offset(ref) / DASH_EXTENT_BYTES * DASH_EXTENT_BYTES;
	uint64_t end = dash_min(start + DASH_EXTENT_BYTES, pool->parts[number].size);

	start = dash_max(start, pool->parts[number].heap_start);
	return span_at(pool, dash_make_ref(number, start), (end - start) / DASH_BLOCK_BYTES);
}

static DashRef
span_end(Span span)
{
	return span.ref + span.count * DASH_BLOCK_BYTES;
}

static bool
may_be_one_folio(Span extent)
{
	return extent.count * DASH_BLOCK_BYTES == DASH_EXTENT_BYTES && extent.ref >= PIECEMEAL_BYTES;
}

static uint64_t
count_in_state(Span span, DashBlockState state)
{
	uint64_t count = 0;

	for (uint64_t i = 0; i < span.count; i++)
		count += state_of(dash_load(&span.words[i])) == state;
	return count;
}

static DashPartName
part_of(const DashPool *pool, Span span)
{
	return dash_pool_part(pool, dash_ref_part(span.ref));
}

/* Change blocks that nothing refers to.  A crash may leave any of them either way. */
static void
mark_unlogged(DashPool *pool, Span span, uint64_t word)
{
	for (uint64_t i = 0; i < span.count; i++)
		dash_store(&span.words[i], word);
	dash_persist(pool, span.words, span.count * sizeof(word));
}

static uint64_t
spare_word(const DashPool *pool, DashBlockState state)
{
	return dash_block_word(state, pool->lanes[DASH_MAIN_LANE].commits);
}

/* The first run of blocks that are free or holes, or 0. */
static DashRef
find_run(const DashPool *pool, uint64_t count)
{
	DashRef ref = pool->state->search_from;

	while (seek_block(pool, &ref))
	{
		const uint64_t *words = map_word(pool, ref);
		uint64_t		left = blocks_left_in_part(pool, ref);
		uint64_t		run = 0;

		for (uint64_t i = 0; i < left; i++)
		{
			run = state_of(words[i]) <= DASH_BLOCK_FREE ? run + 1 : 0;
			if (run == count)
				return ref + (i + 1 - count) * DASH_BLOCK_BYTES;
		}
		ref += left * DASH_BLOCK_BYTES;
	}
	return 0;
}

static DashStatus
make_free(DashPool *pool, Span span, bool huge)
{
	uint64_t   bytes = count_in_state(span, DASH_BLOCK_HOLE) * DASH_BLOCK_BYTES;
	DashStatus status;

	if (!dash_pool_reserve(pool, bytes))
		return DASH_SYSTEM_ERROR;
	if (huge)
		dash_part_collapse(part_of(pool, span), dash_ref_offset(span.ref),
						   dash_pool_address(pool, span.ref));
	status = dash_part_back(part_of(pool, span), dash_ref_offset(span.ref),
							span.count * DASH_BLOCK_BYTES, pool->synchronous);
	if (status == DASH_OK)
		mark_unlogged(pool, span, DASH_BLOCK_FREE);
	else
		dash_pool_release(pool, bytes);
	return status;
}

/* Put space behind a run, and if there is plenty, behind some holes after it. */
static DashStatus
back_run(DashPool *pool, Span run)
{
	Span extent = extent_around(pool, span_end(run) - DASH_BLOCK_BYTES);
	Span ample = run;

	if (count_in_state(run, DASH_BLOCK_FREE) == run.count)
		return DASH_OK;

	if (!pool->frugal && may_be_one_folio(extent) &&
		count_in_state(extent, DASH_BLOCK_HOLE) == extent.count &&
		make_free(pool, extent, pool->medium.huge_pages) == DASH_OK)
		dash_part_populate(dash_pool_address(pool, extent.ref));

	while (ample.count < PIECEMEAL_BLOCKS && span_end(ample) < span_end(extent) &&
		   ample.words[ample.count] == DASH_BLOCK_HOLE)
		ample.count++;
	if (count_in_state(ample, DASH_BLOCK_FREE) == ample.count ||
		make_free(pool, ample, false) == DASH_OK)
		return DASH_OK;
	return make_free(pool, run, false);
}

bool
dash_block_should_move(const DashPool *pool, DashRef ref, uint64_t count)
{
	DashRef first = dash_pool_evacuates(pool, ref) ? find_run(pool, count) : 0;

	return first != 0 && first < (ref & DASH_REF_MASK);
}

DashRef
dash_block_allocate(DashPool *pool, uint64_t count, uint64_t word)
{
	DashRef ref = 0;

	while (dash_lane_join(pool, DASH_MAIN_LANE) && (ref = find_run(pool, count)) == 0)
		pool->trouble = dash_pool_add_part(pool, count);
	if (pool->trouble == DASH_OK)
		pool->trouble = back_run(pool, span_at(pool, ref, count));
	if (pool->trouble != DASH_OK)
		return 0;

	dash_undo_fill(pool, map_word(pool, ref), count, spare_word(pool, DASH_BLOCK_FREE), word);
	if (count == 1)
		dash_undo_store(pool, &pool->state->search_from, ref);
	return pool->trouble == DASH_OK ? ref : 0;
}

static void
search_again_from(DashPool *pool, DashRef ref)
{
	pool->state->search_from = dash_min(pool->state->search_from, ref & DASH_REF_MASK);
}

void
dash_block_release(DashPool *pool, DashRef ref, uint64_t count, uint64_t word, DashBlockState state)
{
	if (!dash_lane_join(pool, DASH_MAIN_LANE) ||
		dash_pool_at(pool, ref, count * DASH_BLOCK_BYTES) == NULL)
		return;
	if (*map_word(pool, ref) != word)
		dash_pool_fail(pool, DASH_DAMAGED);
	dash_undo_fill(pool, map_word(pool, ref), count, word, spare_word(pool, state));
	if (state == DASH_BLOCK_FREE)
		search_again_from(pool, ref);
}

DashRef
dash_block_move(DashPool *pool, DashRef ref, uint64_t count)
{
	DashRef copy = dash_block_allocate(pool, count, DASH_BLOCK_USED);

	dash_block_release(pool, ref, count, DASH_BLOCK_USED, DASH_BLOCK_RETIRED);
	if (pool->trouble != DASH_OK)
		return 0;
	memmove(dash_pool_address(pool, copy), dash_pool_address(pool, ref), count * DASH_BLOCK_BYTES);
	dash_flush(pool, dash_pool_address(pool, copy), count * DASH_BLOCK_BYTES);
	return copy;
}

uint64_t
dash_block_describe(DashPool *pool, DashRef ref)
{
	return dash_pool_at(pool, ref, 1) != NULL ? dash_load(map_word(pool, ref)) : DASH_BLOCK_HOLE;
}

uint64_t
dash_block_next(const DashPool *pool, DashRef *ref)
{
	for (; seek_block(pool, ref); *ref += DASH_BLOCK_BYTES)
	{
		uint64_t word = dash_load(map_word(pool, *ref));

		if (word != DASH_BLOCK_HOLE)
			return word;
	}
	return DASH_BLOCK_HOLE;
}

bool
dash_block_is_spare(uint64_t word)
{
	return state_of(word) == DASH_BLOCK_FREE || state_of(word) == DASH_BLOCK_RETIRED;
}

DashRef
dash_block_plan_evacuation(const DashPool *pool)
{
	uint64_t used = 0;
	uint64_t spare = 0;
	uint64_t word;
	DashRef	 ref;

	for (ref = 0; (word = dash_block_next(pool, &ref)) != DASH_BLOCK_HOLE; ref += DASH_BLOCK_BYTES)
		*(dash_block_is_spare(word) ? &spare : &used) += 1;
	if (spare * EVACUATION_GAIN < spare + used)
		return 0;

	for (ref = 0; used > 0 && seek_block(pool, &ref);)
	{
		Span extent = extent_around(pool, ref);

		used -= dash_min(used, extent.count);
		ref = span_end(extent);
	}
	return ref;
}

static bool
is_out_of_reach(uint64_t word, uint64_t horizon)
{
	return dash_block_is_spare(word) && word < dash_block_word(DASH_BLOCK_HOLE, horizon);
}

static bool
may_punch(Span extent, uint64_t horizon)
{
	uint64_t count = 0;

	while (count < extent.count && is_out_of_reach(dash_load(&extent.words[count]), horizon))
		count++;
	return count == extent.count || !may_be_one_folio(extent) ||
		   count_in_state(extent, DASH_BLOCK_HOLE) > 0;
}

/* The first run of blocks in a span that are to be punched, or else to be freed. */
static Span
run_to_sweep(const DashPool *pool, Span span, uint64_t horizon, bool punching)
{
	uint64_t start = 0;
	uint64_t end = 0;

	for (; end < span.count; end++)
	{
		uint64_t word = dash_load(&span.words[end]);

		if (is_out_of_reach(word, horizon) && (punching || state_of(word) == DASH_BLOCK_RETIRED))
			continue;
		if (end > start)
			break;
		start = end + 1;
	}
	return span_at(pool, span.ref + start * DASH_BLOCK_BYTES, end - start);
}

bool
dash_block_seek_sweep(const DashPool *pool, DashSweep *sweep)
{
	while (dash_block_next(pool, &sweep->next) != DASH_BLOCK_HOLE)
	{
		Span extent = extent_around(pool, sweep->next);

		if (run_to_sweep(pool, extent, sweep->horizon, may_punch(extent, sweep->horizon)).count > 0)
			return true;
		sweep->next = span_end(extent);
	}
	return false;
}

static DashStatus
punch(DashPool *pool, Span run)
{
	DashStatus status;

	/* Whenever this is cut short, a free block is backed and a hole takes no space. */
	mark_unlogged(pool, run, DASH_BLOCK_RETIRED);
	status =
		dash_part_punch(part_of(pool, run), dash_ref_offset(run.ref), run.count * DASH_BLOCK_BYTES);
	dash_kill_point("punch");
	if (status != DASH_OK)
		return status;
	mark_unlogged(pool, run, DASH_BLOCK_HOLE);
	dash_pool_release(pool, run.count * DASH_BLOCK_BYTES);
	return DASH_OK;
}

void
dash_block_sweep(DashPool *pool, DashSweep *sweep)
{
	Span rest = extent_around(pool, sweep->next);
	bool punching = may_punch(rest, sweep->horizon);

	search_again_from(pool, rest.ref);
	sweep->next = span_end(rest);
	while (pool->trouble == DASH_OK)
	{
		Span run = run_to_sweep(pool, rest, sweep->horizon, punching);

		if (run.count == 0)
			break;

		/* If there is no space to be sure of them, retired blocks stay retired. */
		if (punching)
			pool->trouble = punch(pool, run);
		else
			(void) make_free(pool, run, false);
		rest = span_at(pool, span_end(run), (sweep->next - span_end(run)) / DASH_BLOCK_BYTES);
	}
}
