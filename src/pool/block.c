/*
 * block.c
 *	  The block maps.
 */
#include <errno.h>

#include "pool/block.h"
#include "pool/log.h"
#include "pool/persist.h"

/* Holes are backed ahead of need, by a 64th of the pool within these limits. */
#define MIN_BACKING_BLOCKS 4
#define MAX_BACKING_BLOCKS 128

/* The pool's lock is held while punching, so take short steps. */
#define MAX_PUNCH_BLOCKS 256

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

/* Change blocks that nothing refers to.  A crash may leave any of them either way. */
static void
mark_unlogged(DashPool *pool, uint64_t *words, uint64_t count, uint64_t word)
{
	for (uint64_t i = 0; i < count; i++)
		dash_store(&words[i], word);
	dash_persist(pool, words, count * sizeof(word));
}

static uint64_t
spare_word(const DashPool *pool, DashBlockState state)
{
	return dash_block_word(state, pool->state->commits);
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

/* Put space behind a run, and if there is plenty, behind some holes after it. */
static DashStatus
back_run(DashPool *pool, DashRef ref, uint64_t count)
{
	DashPartName name = {pool->directory, dash_ref_part(ref)};
	uint64_t	*words = map_word(pool, ref);
	uint64_t	 ahead = name.number > 0 ? MAX_BACKING_BLOCKS : ref / DASH_BLOCK_BYTES / 64;
	uint64_t	 length = 0;
	DashStatus	 status;

	while (length < count && state_of(words[length]) == DASH_BLOCK_FREE)
		length++;
	if (length == count)
		return DASH_OK;

	ahead = dash_min(dash_max(ahead, MIN_BACKING_BLOCKS), MAX_BACKING_BLOCKS);
	ahead = dash_min(ahead, blocks_left_in_part(pool, ref));
	length = count;
	while (length < ahead && words[length] == DASH_BLOCK_HOLE)
		length++;

	status =
		dash_part_back(name, dash_ref_offset(ref), length * DASH_BLOCK_BYTES, pool->synchronous);
	if (status == DASH_SYSTEM_ERROR && errno == ENOSPC && length > count)
	{
		length = count;
		status = dash_part_back(name, dash_ref_offset(ref), length * DASH_BLOCK_BYTES,
								pool->synchronous);
	}
	if (status == DASH_OK)
		mark_unlogged(pool, words, length, spare_word(pool, DASH_BLOCK_FREE));
	return status;
}

DashRef
dash_block_allocate(DashPool *pool, uint64_t count, uint64_t word)
{
	DashRef ref = 0;

	while (pool->trouble == DASH_OK && (ref = find_run(pool, count)) == 0)
		pool->trouble = dash_pool_add_part(pool, count);
	if (pool->trouble == DASH_OK)
		pool->trouble = back_run(pool, ref, count);
	if (pool->trouble != DASH_OK)
		return 0;

	dash_log_fill(pool, map_word(pool, ref), count, spare_word(pool, DASH_BLOCK_FREE), word);
	if (count == 1)
		pool->state->search_from = ref;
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
	if (dash_pool_at(pool, ref, count * DASH_BLOCK_BYTES) == NULL)
		return;
	if (*map_word(pool, ref) != word)
		dash_pool_fail(pool, DASH_DAMAGED);
	dash_log_fill(pool, map_word(pool, ref), count, word, spare_word(pool, state));
	if (state == DASH_BLOCK_FREE)
		search_again_from(pool, ref);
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
dash_block_is_spare(uint64_t word, uint64_t horizon)
{
	return (state_of(word) == DASH_BLOCK_FREE || state_of(word) == DASH_BLOCK_RETIRED) &&
		   word < dash_block_word(DASH_BLOCK_HOLE, horizon);
}

void
dash_block_punch(DashPool *pool, DashRef *ref, uint64_t horizon)
{
	DashPartName name = {pool->directory, dash_ref_part(*ref)};
	uint64_t	*words = map_word(pool, *ref);
	uint64_t	 limit = dash_min(blocks_left_in_part(pool, *ref), MAX_PUNCH_BLOCKS);
	uint64_t	 count = 0;

	while (count < limit && dash_block_is_spare(words[count], horizon))
		count++;
	if (count > 0)
	{
		/* After a crash, a free block must be backed and a hole must take no space. */
		mark_unlogged(pool, words, count, DASH_BLOCK_RETIRED);
		pool->trouble = dash_part_punch(name, dash_ref_offset(*ref), count * DASH_BLOCK_BYTES);
		dash_kill_point("punch");
		if (pool->trouble == DASH_OK)
			mark_unlogged(pool, words, count, DASH_BLOCK_HOLE);
		search_again_from(pool, *ref);
	}
	*ref += dash_max(count, 1) * DASH_BLOCK_BYTES;
}
