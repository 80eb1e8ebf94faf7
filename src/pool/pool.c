/*
 * pool.c
 *	  The chain of parts: how large each is, and mapping them as they appear.
 */
#include "pool/system.h"

#include "pool/persist.h"

/*
 * Parts are sparse, so a large one costs only address space, while each costs
 * 3.6 MB of libpmemobj's own.  Hence few parts, growing fast.  The largest is
 * just under what libpmemobj can give to one object.
 */
#define MIN_PART_BLOCKS ((UINT64_C(64) << 20) / DASH_BLOCK_BYTES)
#define MAX_PART_BLOCKS ((UINT64_C(15) << 30) / DASH_BLOCK_BYTES)
#define PART_GROWTH		6

static uint64_t
whole_blocks(uint64_t bytes)
{
	return dash_divide_up(bytes, DASH_BLOCK_BYTES) * DASH_BLOCK_BYTES;
}

bool
dash_pool_reserve(const DashPool *pool, uint64_t bytes)
{
	if (pool->medium.reserve == NULL || pool->medium.reserve(pool->medium.context, bytes))
		return true;
	errno = ENOSPC;
	return false;
}

void
dash_pool_release(const DashPool *pool, uint64_t bytes)
{
	if (pool->medium.release != NULL)
		pool->medium.release(pool->medium.context, bytes);
}

/* A process may have a limit on the size of its files.  This leaves room for all but the blocks. */
static uint64_t
most_blocks_in_part(void)
{
	struct rlimit file_size;

	if (getrlimit(RLIMIT_FSIZE, &file_size) != 0)
		return MAX_PART_BLOCKS;
	return dash_min(MAX_PART_BLOCKS, file_size.rlim_cur / 2 / DASH_BLOCK_BYTES);
}

static DashStatus
create_part(DashPool *pool, uint64_t needed_blocks, uint64_t wanted_blocks)
{
	DashPartName   name = dash_pool_part(pool, pool->nmapped);
	DashPartHeader header = {.pool_id = pool->id};
	uint64_t	   blocks = dash_max(dash_max(needed_blocks, wanted_blocks), MIN_PART_BLOCKS);
	bool		   lean = name.arena.start != 0 ||
				(pool->medium.lean && name.number == 0 && blocks == MIN_PART_BLOCKS);
	uint64_t   bytes;
	DashStatus status;

	if (name.number == DASH_MAX_PARTS || needed_blocks > MAX_PART_BLOCKS)
	{
		errno = EFBIG;
		return DASH_SYSTEM_ERROR;
	}
	if (name.number == 0)
	{
		header.root_bytes = pool->root_bytes;
		header.heap_start = DASH_BLOCK_BYTES + DASH_LOG_BYTES + whole_blocks(pool->root_bytes);
	}
	blocks = dash_max(dash_min(blocks, most_blocks_in_part()), needed_blocks);

#ifdef DASH_TEST_HOOKS
	if (dash_hooks.part_blocks != 0)
		blocks = dash_max(needed_blocks, dash_hooks.part_blocks);
#endif

	header.heap_start += whole_blocks(DASH_MAP_OFFSET + blocks * sizeof(uint64_t));
	header.size = header.heap_start + blocks * DASH_BLOCK_BYTES;
	bytes = header.heap_start + (lean ? 0 : DASH_PMDK_HEAD_BYTES);
	if (!dash_pool_reserve(pool, bytes))
		return DASH_SYSTEM_ERROR;
	status = dash_part_create(name, pool->file_mode, header, lean);
	if (status != DASH_OK)
		dash_pool_release(pool, bytes);
	return status;
}

static DashStatus
map_next_part(DashPool *pool)
{
	DashPartName   name = dash_pool_part(pool, pool->nmapped);
	DashPartHeader header;
	char		  *base;
	bool		   synchronous;
	DashStatus status = dash_part_map(name, pool->medium.huge_pages, &header, &base, &synchronous);

	if (status != DASH_OK)
		return status == DASH_MISSING && name.number > 0 ? DASH_DAMAGED : status;

	if (name.number == 0)
	{
		pool->id = header.pool_id;
		pool->synchronous = synchronous;
		pool->state = (DashPoolState *) (base + sizeof(header));
		pool->root_bytes = header.root_bytes;
		pool->root = base + header.heap_start - whole_blocks(header.root_bytes);
		pool->main_log = (char *) pool->root - DASH_LOG_BYTES;
		pool->lanes = (DashLane *) pool->main_log - DASH_LANES;
	}
	else if (header.pool_id != pool->id || synchronous != pool->synchronous)
	{
		munmap(base, header.size);
		return DASH_DAMAGED;
	}
	pool->heaps.first[name.number] = dash_make_ref(name.number, header.heap_start);
	pool->heaps.end[name.number] = dash_make_ref(name.number, header.size);
	pool->heaps.bias[name.number] = (uintptr_t) base - dash_make_ref(name.number, 0);
	pool->parts[pool->nmapped++] = (DashPart){base, header.heap_start, header.size};
	return DASH_OK;
}

/* Map the part that was just made, and only then tell the other processes. */
static DashStatus
publish_part(DashPool *pool)
{
	DashStatus status = map_next_part(pool);

	if (status == DASH_OK)
	{
		dash_store(&pool->state->nparts, pool->nmapped);
		dash_persist(pool, &pool->state->nparts, sizeof(pool->state->nparts));
	}
	return status;
}

DashStatus
dash_pool_init(DashPool *pool, const char *directory, mode_t file_mode, const DashMedium *medium,
			   uint64_t epoch)
{
	pool->medium = *medium;
	pool->epoch = epoch;
	pool->file_mode = file_mode;
	pool->directory = strdup(directory);
	return pool->directory != NULL ? DASH_OK : DASH_SYSTEM_ERROR;
}

DashStatus
dash_pool_create(DashPool *pool, uint64_t root_bytes, uint64_t expected_blocks)
{
	struct timespec now;
	DashStatus		status;

	clock_gettime(CLOCK_REALTIME, &now);
	pool->id = dash_mix(dash_mix(now.tv_sec) + now.tv_nsec) + getpid();
	pool->root_bytes = root_bytes;
	status = create_part(pool, 1, expected_blocks * 3);
	return status == DASH_OK ? publish_part(pool) : status;
}

DashStatus
dash_pool_open(DashPool *pool)
{
	DashStatus status = map_next_part(pool);

	return status == DASH_OK ? dash_pool_map_parts(pool) : status;
}

void
dash_pool_close(DashPool *pool)
{
	for (uint32_t i = 0; i < pool->nmapped; i++)
		munmap(pool->parts[i].base, pool->parts[i].size);
	free(pool->directory);
}

DashStatus
dash_pool_map_parts(DashPool *pool)
{
	uint32_t   nparts = dash_load(&pool->state->nparts);
	DashStatus status = DASH_OK;

	if (nparts < pool->nmapped || nparts > DASH_MAX_PARTS)
		return DASH_DAMAGED;
	while (status == DASH_OK && pool->nmapped < nparts)
		status = map_next_part(pool);
	return status;
}

DashStatus
dash_pool_add_part(DashPool *pool, uint64_t blocks)
{
	uint64_t   last_blocks = pool->parts[pool->nmapped - 1].size / DASH_BLOCK_BYTES;
	DashStatus status = create_part(pool, blocks, last_blocks * PART_GROWTH);

	return status == DASH_OK ? publish_part(pool) : status;
}

/* The reference is out of bounds, unless it leads into a part that is new to us. */
void *
dash_pool_at_unmapped(DashPool *pool, DashRef ref, uint64_t bytes)
{
	DashStatus status = dash_pool_map_parts(pool);

	if (status == DASH_OK && dash_pool_holds(pool, ref, bytes))
		return dash_pool_address(pool, ref);
	dash_pool_fail(pool, status == DASH_OK ? DASH_DAMAGED : status);
	return NULL;
}
