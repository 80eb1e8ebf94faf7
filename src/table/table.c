/*
 * table.c
 *	  Creating, opening and closing a table.
 */
#include <errno.h>
#include <stdlib.h>

#include "pool/block.h"
#include "pool/log.h"
#include "table/attempt.h"
#include "table/create.h"
#include "table/directory.h"

/* How full a table made by dash_table_create() is once it has the expected keys. */
#define CREATE_FILLFACTOR 75

/* The last segments take only the space that they need. */
#define FRUGAL_SEGMENTS 128

/* Where the straight way leads until it is opened. */
static const DashRef no_entry;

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
	table->nhomes = table->nbuckets - 1;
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
	(*table)->straight.entries = &no_entry;
	(*table)->must_fence = !dash_register_for_fences();
	return dash_pool_init(&(*table)->pool, directory, host->file_mode, &host->medium, host->epoch);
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

DashStatus
dash_create_begin(const char *directory, const DashHost *host, const DashLayout *layout,
				  DashPlan plan, DashTable **table)
{
	DashConstants constants = {.seed = layout->seed,
							   .scale = plan.total << plan.shift,
							   .annex_bytes = layout->annex_bytes,
							   .scheme = layout->scheme,
							   .stash_buckets = layout->stash_buckets,
							   .store_keys = layout->store_keys};
	DashStatus	  status = make_handle(directory, host, table);

	if (status == DASH_OK && (!is_valid(&constants) || plan.shift <= DASH_MIN_SHIFT))
	{
		errno = EINVAL;
		status = DASH_SYSTEM_ERROR;
	}
	if (status == DASH_OK)
		status =
			dash_pool_create(&(*table)->pool, DASH_ANNEX_OFFSET + layout->annex_bytes, plan.total);
	if (status == DASH_OK)
	{
		adopt(*table, &constants);
		(*table)->root->constants = constants;
		(*table)->root->recovered_epoch = host->epoch;
		status = dash_log_recover(&(*table)->pool);
	}
	return keep_if_ok(status, table);
}

DashStatus
dash_create_segment(DashTable *table, DashPlan *plan, DashSegment **segment)
{
	DashPool  *pool = &table->pool;
	DashRange  range = dash_range_at(plan->added << plan->shift, plan->shift, table->scale);
	DashStatus status = dash_log_begin(pool);
	DashRef	   ref;

	if (status != DASH_OK)
		return status;
	if (plan->added == 0)
		table->directory->create(table, plan->shift);
	pool->frugal = plan->total - plan->added++ < FRUGAL_SEGMENTS;
	ref = dash_block_allocate(pool, 1, DASH_BLOCK_USED);
	*segment = dash_pool_address(pool, ref);
	if (ref != 0)
	{
		memset(*segment, 0, sizeof(DashSegment));
		(*segment)->gate = dash_open_gate(pool);
		(*segment)->range = range;
		dash_flush(pool, *segment, sizeof(DashSegment));
		table->directory->attach(table, range, 0, ref);
		dash_log_store(pool, &table->root->segments, table->root->segments + 1);
	}
	return dash_log_commit(pool);
}

void
dash_create_end(DashTable *table)
{
	DashConstants *constants = &table->root->constants;

	table->pool.frugal = false;
	constants->checksum = dash_checksum(constants, offsetof(DashConstants, checksum));
	dash_persist(&table->pool, constants, sizeof(*constants));
}

DashStatus
dash_table_create(const char *directory, const DashHost *host, const DashLayout *layout,
				  uint64_t expected_keys, DashTable **table)
{
	DashPlan	 plan = dash_plan(expected_keys, CREATE_FILLFACTOR);
	DashSegment *segment;
	DashStatus	 status = dash_create_begin(directory, host, layout, plan, table);

	while (status == DASH_OK && plan.added < plan.total)
		status = dash_create_segment(*table, &plan, &segment);
	if (status == DASH_OK)
		dash_create_end(*table);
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
