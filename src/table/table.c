/*
 * table.c
 *	  Creating, opening and closing a table.
 */
#include <errno.h>
#include <stdlib.h>

#include "pool/block.h"
#include "pool/log.h"
#include "table/attempt.h"
#include "table/directory.h"
#include "table/image.h"

/* How full a table made by dash_table_create() is once it has the expected keys. */
#define CREATE_FILLFACTOR 75

/* A new table allocates this many segments in one transaction. */
#define SEGMENTS_PER_RUN 256

static bool
is_valid(const DashConstants *constants)
{
	return constants->scheme <= DASH_LINEAR && constants->stash_buckets >= DASH_MIN_STASH_BUCKETS &&
		   constants->stash_buckets <= DASH_MAX_STASH_BUCKETS && constants->scale >> 63 != 0;
}

static void
adopt(DashTable *table, const DashConstants *constants)
{
	table->root = table->pool.root;
	table->seed = constants->seed;
	table->scale = constants->scale;
	table->nbuckets = DASH_SEGMENT_BUCKETS - constants->stash_buckets;
	table->store_keys = constants->store_keys != 0;
	table->directory = constants->scheme == DASH_LINEAR ? &dash_linear : &dash_extendible;
	table->annex_bytes = constants->annex_bytes;
}

static DashStatus
make_handle(const char *directory, const DashHost *host, DashTable **table)
{
	*table = calloc(1, sizeof(DashTable));
	if (*table == NULL)
		return DASH_SYSTEM_ERROR;
	(*table)->host = host;
	(*table)->presence = &host->presences[host->self].word;
	(*table)->must_fence = !dash_register_for_fences();
	return dash_pool_init(&(*table)->pool, directory, host->file_mode, host->epoch);
}

/* After a failure there is no handle. */
static DashStatus
keep_if_ok(DashStatus status, DashTable **table)
{
	int saved_errno = errno;

	if (status != DASH_OK)
	{
		dash_table_close(*table);
		*table = NULL;
	}
	errno = saved_errno;
	return status;
}

static DashStatus
recover_pool(DashTable *table, void *unused)
{
	(void) unused;
	return dash_log_recover(&table->pool);
}

/* Make the directory, and give each of its entries a block. */
static DashStatus
allocate_segments(DashTable *table, uint64_t count)
{
	DashPool  *pool = &table->pool;
	uint32_t   shift = __builtin_clzll(count);
	DashStatus status = dash_log_recover(pool);

	for (uint64_t done = 0; status == DASH_OK && done < count; done += SEGMENTS_PER_RUN)
	{
		uint64_t run = dash_min(count - done, SEGMENTS_PER_RUN);
		DashRef	 ref;

		status = dash_log_begin(pool);
		if (status != DASH_OK)
			break;
		if (done == 0)
			table->directory->create(table, shift);
		ref = dash_block_allocate(pool, run, DASH_BLOCK_USED);
		for (uint64_t i = 0; i < run && pool->trouble == DASH_OK; i++)
			table->directory->attach(table, dash_range_at((done + i) << shift, shift, table->scale),
									 0, ref + i * DASH_BLOCK_BYTES);
		dash_log_store(pool, &table->root->segments, done + run);
		status = dash_log_commit(pool);
	}
	return status;
}

DashStatus
dash_table_lay_out(const char *directory, const DashHost *host, const DashLayout *layout,
				   uint64_t keys, int fillfactor, DashTable **table)
{
	uint64_t per_hundred = DASH_SEGMENT_SLOTS * dash_min(dash_max(fillfactor, 1), 100);
	uint64_t segments =
		dash_divide_up(dash_min(dash_max(keys, 1), UINT64_C(1) << 40) * 100, per_hundred);
	DashConstants constants = {.seed = layout->seed,
							   .scale = segments << __builtin_clzll(segments),
							   .annex_bytes = layout->annex_bytes,
							   .scheme = layout->scheme,
							   .stash_buckets = layout->stash_buckets,
							   .store_keys = layout->store_keys};
	DashStatus	  status = make_handle(directory, host, table);

	if (status == DASH_OK && (!is_valid(&constants) || __builtin_clzll(segments) <= DASH_MIN_SHIFT))
	{
		errno = EINVAL;
		status = DASH_SYSTEM_ERROR;
	}
	if (status == DASH_OK)
		status =
			dash_pool_create(&(*table)->pool, DASH_ANNEX_OFFSET + layout->annex_bytes, segments);
	if (status == DASH_OK)
	{
		adopt(*table, &constants);
		(*table)->root->constants = constants;
		(*table)->root->recovered_epoch = host->epoch;
		status = allocate_segments(*table, segments);
	}
	return keep_if_ok(status, table);
}

void
dash_table_seal(DashTable *table)
{
	DashConstants *constants = &table->root->constants;

	constants->checksum = dash_checksum(constants, offsetof(DashConstants, checksum));
	dash_persist(&table->pool, constants, sizeof(*constants));
}

static DashStatus
write_empty_segments(DashTable *table)
{
	size_t		 capacity = dash_min(table->root->segments, DASH_MAX_IMAGES);
	DashSegment *memory = malloc(capacity * sizeof(DashSegment));
	DashImages	 images = dash_images_begin(table, memory, capacity);
	DashStatus	 status = memory != NULL ? DASH_OK : DASH_SYSTEM_ERROR;

	while (status == DASH_OK && images.written < images.total)
	{
		while (dash_images_next(table, &images) != NULL)
			;
		status = dash_images_write(table, &images);
	}
	free(memory);
	return status;
}

DashStatus
dash_table_create(const char *directory, const DashHost *host, const DashLayout *layout,
				  uint64_t expected_keys, DashTable **table)
{
	DashStatus status =
		dash_table_lay_out(directory, host, layout, expected_keys, CREATE_FILLFACTOR, table);

	if (status == DASH_OK)
		status = write_empty_segments(*table);
	if (status == DASH_OK)
		dash_table_seal(*table);
	return keep_if_ok(status, table);
}

static DashStatus
read_root(DashTable *table)
{
	DashConstants constants = ((const DashRoot *) table->pool.root)->constants;

	if (constants.checksum != dash_checksum(&constants, offsetof(DashConstants, checksum)) ||
		!is_valid(&constants) ||
		DASH_ANNEX_OFFSET + constants.annex_bytes != table->pool.root_bytes)
		return DASH_DAMAGED;
	adopt(table, &constants);
	return DASH_OK;
}

DashStatus
dash_table_open(const char *directory, const DashHost *host, DashTable **table)
{
	DashStatus status = make_handle(directory, host, table);

	if (status == DASH_OK)
		status = dash_pool_open(&(*table)->pool);
	if (status == DASH_OK)
		status = read_root(*table);
	if (status == DASH_OK)
		status = dash_run(*table, recover_pool, NULL);
	return keep_if_ok(status, table);
}

void
dash_table_close(DashTable *table)
{
	if (table == NULL)
		return;
	dash_pool_close(&table->pool);
	free(table->copies);
	free(table);
}

void *
dash_table_annex(const DashTable *table, size_t bytes)
{
	return bytes <= table->annex_bytes ? (char *) table->root + DASH_ANNEX_OFFSET : NULL;
}

void
dash_table_persist(const DashTable *table, const void *start, size_t bytes)
{
	dash_persist(&table->pool, start, bytes);
}
