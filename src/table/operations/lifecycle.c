/*
 * lifecycle.c
 *	  Creating, opening and closing a table.
 */
#include <errno.h>
#include <stdlib.h>

#include "pool/block.h"
#include "pool/transaction.h"
#include "table/core/attempt.h"
#include "table/directory/directory.h"
#include "table/operations/lifecycle.h"

/* How full a table made by dash_table_create() is once it has the expected keys. */
#define CREATE_FILLFACTOR 75

/* The last segments take only the space that they need. */
#define FRUGAL_SEGMENTS 128

/* Where the straight way leads until it is opened. */
static const DashRef no_entry;

/* Is it one run of bits that a narrow slot can leave out, or none? */
static bool
is_gap(uint64_t bits)
{
	uint64_t lowest = bits & -bits;

	return (bits & (bits + lowest)) == 0 && lowest < DASH_SHORT_LINK &&
		   DASH_SHORT_LINK << dash_min(__builtin_popcountll(bits), 16) <= DASH_PAYLOAD_CEILING;
}

static bool
is_valid(const DashConstants *constants)
{
	return constants->scheme <= DASH_LINEAR && constants->stash_buckets >= DASH_MIN_STASH_BUCKETS &&
		   constants->stash_buckets <= DASH_MAX_STASH_BUCKETS && constants->scale >> 63 != 0 &&
		   !(constants->narrow && constants->store_keys) && is_gap(constants->payload_gap);
}

/* The later fields add nothing to it while they are zero. */
static uint64_t
checksum_of(const DashConstants *constants)
{
	return dash_checksum(constants, offsetof(DashConstants, checksum)) +
		   dash_mix(constants->narrow + dash_mix(constants->payload_gap));
}

static void
adopt(DashTable *table, const DashConstants *constants)
{
	table->root = table->pool.root;
	table->seed = constants->seed;
	table->scale = constants->scale;
	table->nbuckets = DASH_SEGMENT_BUCKETS - constants->stash_buckets;
	table->ntargets = table->nbuckets - 1;
	table->width = constants->narrow ? DASH_NARROW : DASH_WIDE;
	table->packing = dash_packing(constants->payload_gap);
	table->store_keys = constants->store_keys != 0;
	table->directory = constants->scheme == DASH_LINEAR ? &dash_linear : &dash_extendible;
	table->annex_bytes = constants->annex_bytes;
}

static DashStatus
allocate_table(const char *directory, const DashHost *host, DashTable **table)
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

/* After a failure *table is NULL. */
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
	return dash_transaction_recover(&table->pool);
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
							   .store_keys = layout->store_keys,
							   .narrow = layout->narrow,
							   .payload_gap = layout->payload_gap};
	DashStatus	  status = allocate_table(directory, host, table);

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
		status = dash_transaction_recover(&(*table)->pool);
	}
	return keep_if_ok(status, table);
}

/* In a transaction: add the plan's next segment.  Returns NULL on failure. */
static DashSegment *
add_segment(DashTable *table, DashPlan plan)
{
	DashPool	*pool = &table->pool;
	DashRange	 range = dash_range_at(plan.added << plan.shift, plan.shift, table->scale);
	DashSegment *segment;
	DashRef		 ref;

	if (plan.added == 0)
		table->directory->create(table, plan.shift);
	pool->frugal = plan.total - plan.added < FRUGAL_SEGMENTS;
	ref = dash_block_allocate(pool, 1, DASH_BLOCK_USED);
	if (ref == 0)
		return NULL;

	segment = dash_pool_address(pool, ref);
	memset(segment, 0, sizeof(DashSegment));
	segment->gate = dash_open_gate(pool);
	segment->range = range;
	dash_flush(pool, segment, sizeof(DashSegment));
	table->directory->attach(table, range, 0, ref);
	dash_undo_store(pool, &table->root->segments, table->root->segments + 1);
	return segment;
}

DashStatus
dash_create_segment(DashTable *table, DashPlan *plan, DashSegment **segment)
{
	DashStatus status = dash_transaction_begin(&table->pool);

	if (status != DASH_OK)
		return status;
	*segment = add_segment(table, *plan);
	plan->added++;
	return dash_transaction_commit(&table->pool);
}

void
dash_create_end(DashTable *table)
{
	DashConstants *constants = &table->root->constants;

	table->pool.frugal = false;
	constants->checksum = checksum_of(constants);
	dash_persist(&table->pool, constants, sizeof(*constants));
}

DashStatus
dash_table_begin(const char *directory, const DashHost *host, const DashLayout *layout,
				 uint64_t expected_keys, DashTable **table)
{
	DashPlan   plan = dash_plan(layout, expected_keys, CREATE_FILLFACTOR);
	DashStatus status = dash_create_begin(directory, host, layout, plan, table);

	if (status != DASH_OK)
		return status;
	(*table)->root->planned = plan.total;
	dash_persist(&(*table)->pool, &(*table)->root->planned, sizeof(uint64_t));
	dash_create_end(*table);
	return DASH_OK;
}

/*
 * Which segment comes next is read from the root in the transaction that adds it, so none is
 * made twice.  The table counts as formatted only once the last transaction has committed.
 */
static DashStatus
attempt_format(DashTable *table, void *unused)
{
	DashRoot  *root = table->root;
	DashStatus status = dash_transaction_begin(&table->pool);
	uint64_t   planned;
	bool	   whole;

	(void) unused;
	if (status != DASH_OK)
		return status;
	planned = dash_load(&root->planned);
	if (root->segments < planned)
		(void) add_segment(table, (DashPlan){planned, root->segments, __builtin_clzll(planned)});
	whole = root->segments >= planned;
	table->pool.frugal = false;
	status = dash_transaction_commit(&table->pool);
	if (status == DASH_OK && whole)
	{
		__atomic_store_n(&root->planned, 0, __ATOMIC_SEQ_CST);
		dash_persist(&table->pool, &root->planned, sizeof(root->planned));
	}
	return status;
}

DashStatus
dash_table_format(DashTable *table, uint64_t max_segments)
{
	DashStatus status = DASH_OK;

	for (; status == DASH_OK && max_segments > 0 && !dash_table_formatted(table); max_segments--)
		status = dash_attempt(table, attempt_format, NULL);
	return status == DASH_BUSY ? DASH_OK : status;
}

bool
dash_table_formatted(const DashTable *table)
{
	return dash_load(&table->root->planned) == 0;
}

double
dash_table_format_progress(const DashTable *table)
{
	uint64_t segments = dash_load(&table->root->segments);
	uint64_t planned = dash_load(&table->root->planned);

	return segments < planned ? (double) segments / (double) planned : 1;
}

DashStatus
dash_table_create(const char *directory, const DashHost *host, const DashLayout *layout,
				  uint64_t expected_keys, DashTable **table)
{
	DashStatus status = dash_table_begin(directory, host, layout, expected_keys, table);

	if (status == DASH_OK)
		status = dash_table_format(*table, UINT64_MAX);
	return keep_if_ok(status, table);
}

static DashStatus
read_root(DashTable *table)
{
	DashConstants constants = ((const DashRoot *) table->pool.root)->constants;

	if (constants.checksum != checksum_of(&constants) || !is_valid(&constants) ||
		DASH_ANNEX_OFFSET + constants.annex_bytes != table->pool.root_bytes)
		return DASH_DAMAGED;
	adopt(table, &constants);

	/* A table that a crash left unformatted is of no use to anybody. */
	return dash_table_formatted(table) || dash_all_recovered(table) ? DASH_OK : DASH_DAMAGED;
}

DashStatus
dash_table_open(const char *directory, const DashHost *host, DashTable **table)
{
	DashStatus status = allocate_table(directory, host, table);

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
