/*
 * loader.c
 *	  Load an index's pool from its pages, in short steps that any process can take.
 *
 * First a blank table is published and formatted.  Then each page is copied into it under the
 * page's share lock.  A writer looks for pools after it has appended, so either it finds this
 * one formatted or the page is copied later.  VACUUM and redo remove from it under the page's
 * exclusive lock, so nothing removed comes back.  The result is exact.
 *
 * Copying a page twice does no harm.  So the pages are handed out in chunks, and a loader that
 * finds none left takes one that is not done yet, rather than wait for a process that may have
 * been cancelled.
 */
#include "postgres.h"

#include "access/xlog.h"
#include "miscadmin.h"
#include "utils/timestamp.h"

#include "index/create.h"
#include "index/layout.h"
#include "index/loader.h"
#include "pool/hooks.h"
#include "poolmgr/directory.h"
#include "poolmgr/machine.h"
#include "table/hash.h"

#define MAX_CHUNKS		 65536
#define MIN_CHUNK_VISITS 8
#define MAX_PASSES		 256

/* The segments that one step formats: half of a huge page. */
#define FORMAT_STEP 64

/* Formatting is about this much of a load, as it is the first to touch the memory. */
#define FORMAT_SHARE 0.25

/* Inserts in no order make segments split beyond this; it is what dash_table_begin() plans. */
#define LOAD_FILLFACTOR 75

/* So many entries' buckets are fetched together.  Between inserts, each would wait for the TLB. */
#define PREFETCH_GROUP 32

/* In the pool's annex.  A crash ends the load, so none of this is made durable. */
typedef struct Progress
{
	uint32			 npasses; /* over the pages, each for a range of hashes */
	uint32			 nchunks;
	pg_atomic_uint32 nblocks; /* counted once the table is formatted; 0 until then */
	pg_atomic_uint32 tickets;
	pg_atomic_uint32 ndone;
	pg_atomic_uint64 entries;
	uint8			 done[FLEXIBLE_ARRAY_MEMBER];
} Progress;

/* What one pass takes from the pages. */
typedef struct Pass
{
	uint64		pool_id;
	BlockNumber npages;
	uint64		first_hash;
	uint64		last_hash;
} Pass;

static Progress *
progress_of(const DashMapping *pool)
{
	return dash_table_annex(pool->table, sizeof(Progress));
}

/*
 * While the kernel is writing the pool, nearly every insert takes a page fault.  That costs as
 * much as hundreds of passes over its entry, so each pass stays well clear of it.
 */
static uint32
count_passes(const DashPoolDesc *desc)
{
	if (dash_pool_is_in_memory(desc) || dash_directory_is_memory())
		return 1;
	return (uint32) Min(desc->expected_bytes / (dash_dirty_threshold() / 4 + 1) + 1, MAX_PASSES);
}

static DashStatus
begin_table(DashMapping *pool, const char *directory, DashEstimate estimate, void *arg)
{
	const DashIndex *index = arg;
	uint32			 npasses = count_passes(pool->desc);
	uint64			 visits = (uint64) dash_count_blocks(index->relation) * npasses;
	uint32			 nchunks = Min(dash_divide_up(visits, MIN_CHUNK_VISITS), MAX_CHUNKS);
	DashLayout		 layout = dash_index_layout(index, offsetof(Progress, done) + nchunks);
	uint64 keys = estimate.keys * LOAD_FILLFACTOR / Min(index->meta.fillfactor, LOAD_FILLFACTOR);
	DashStatus status = dash_table_begin(directory, &pool->host, &layout, keys, &pool->table);

	if (status == DASH_OK)
	{
		progress_of(pool)->npasses = npasses;
		progress_of(pool)->nchunks = nchunks;
	}
	return status;
}

static DashLoadStatus
begin_load(DashIndex *index, DashCaller caller)
{
	DashCreator	 creator = {begin_table, index, true, Min(index->meta.fillfactor, LOAD_FILLFACTOR)};
	bool		 is_old = dash_tag_is_older_than(&index->handle->tag, dash_state->started_at);
	DashCreation result = dash_create_pool(index, caller, &creator);
	DashPoolDesc *desc;
	DashReason	  reason;

	if (result != DASH_CREATED)
		return result == DASH_CREATION_NEEDLESS ? DASH_LOAD_DONE
			   : result == DASH_CREATION_TAKEN	? DASH_LOAD_BLOCKED
												: DASH_LOAD_FAILED;

	desc = index->handle->loading->desc;
	LWLockAcquire(dash_desc_lock, LW_EXCLUSIVE);
	if (desc->reason == DASH_REASON_NONE && is_old)
		desc->reason = dash_state->start_reason;
	reason = dash_find_pools(&desc->tag).ready == NULL ? desc->reason : DASH_REASON_NONE;
	Assert(desc->phase == DASH_POOL_CREATING);
	desc->used_at = GetCurrentTimestamp();
	dash_set_phase(desc, DASH_POOL_LOADING);
	LWLockRelease(dash_desc_lock);

	if (reason != DASH_REASON_NONE)
		ereport(LOG,
				errmsg("loading the pool of dash index \"%s\": %s",
					   RelationGetRelationName(index->relation), dash_reason_text(reason)),
				errhidestmt(true), errhidecontext(true));
	return DASH_LOAD_ADVANCED;
}

static void
check_status(DashIndex *index, DashMapping *pool, DashStatus status)
{
	if (status != DASH_OK && !dash_handle_recover(index->handle, pool, status))
		dash_index_error(index, "load");
}

static DashLoadStatus
format_some(DashIndex *index, DashMapping *pool)
{
	double	   before = dash_table_format_progress(pool->table);
	DashStatus status = dash_table_format(pool->table, FORMAT_STEP);
	double	   after = dash_table_format_progress(pool->table);

	pool->desc->progress = (float4) (after * FORMAT_SHARE);
	dash_kill_point("load-format");
	check_status(index, pool, status);
	return status == DASH_OK && after == before ? DASH_LOAD_BLOCKED : DASH_LOAD_ADVANCED;
}

/* That pool, pinned, or NULL if its load is over for better or worse. */
static DashMapping *
enter(DashIndex *index, uint64 pool_id)
{
	DashHandle *handle = index->handle;

	dash_handle_read(handle);
	return handle->loading != NULL && handle->loading->pool_id == pool_id ? handle->loading : NULL;
}

static DashStatus
copy_entries(DashTable *table, const DashKey *keys, const uint64 *tids, int count)
{
	DashStatus status = DASH_OK;

	for (int first = 0; first < count; first += PREFETCH_GROUP)
	{
		int end = Min(first + PREFETCH_GROUP, count);

		for (int i = first; i < end; i++)
			dash_table_prefetch(table, keys[i].word);
		for (int i = first; i < end && status == DASH_OK; i++)
			status = dash_table_insert(table, &keys[i], tids[i]);
	}
	return status;
}

/* Keep the entries whose hashes are in this pass's range, and count them. */
static int
keep_pass(const DashIndex *index, const Pass *pass, DashKey *keys, uint64 *tids, int count)
{
	int kept = 0;

	for (int i = 0; i < count; i++)
	{
		uint64 hash = dash_hash(keys[i].word, index->meta.key.seed);

		keys[kept] = keys[i];
		tids[kept] = tids[i];
		kept += hash - pass->first_hash <= pass->last_hash - pass->first_hash;
	}
	return kept;
}

/* Adds to *entries those that it copied.  Returns false if the load is over. */
static bool
copy_page(DashIndex *index, const Pass *pass, BlockNumber block, uint64 *entries)
{
	Buffer		 buffer = dash_buffer_read(index->relation, &index->meta, block, BUFFER_LOCK_SHARE,
										   dash_pass_strategy(pass->npages));
	int			 count = dash_buffer_check_keys(index->relation, buffer);
	DashKey		 keys[DASH_MAX_PAGE_ENTRIES];
	uint64		 tids[DASH_MAX_PAGE_ENTRIES];
	DashMapping *pool;
	DashStatus	 status;

	dash_page_unpack(BufferGetPage(buffer), keys, tids);
	if (pass->first_hash != 0 || pass->last_hash != PG_UINT64_MAX)
		count = keep_pass(index, pass, keys, tids, count);

	/* What we copy is not in the ring, so no crash may take it back. */
	if (RelationIsPermanent(index->relation) && !RecoveryInProgress())
		dash_rely_on(BufferGetLSNAtomic(buffer));

	while ((pool = enter(index, pass->pool_id)) != NULL &&
		   (status = copy_entries(pool->table, keys, tids, count)) != DASH_OK)
		check_status(index, pool, status);
	UnlockReleaseBuffer(buffer);
	*entries += count;
	return pool != NULL;
}

/* A visit is one pass's to one block.  The chunks share all the visits out evenly. */
static void
copy_chunk(DashIndex *index, DashMapping *pool, uint32 chunk)
{
	const Progress plan = *progress_of(pool);
	Pass		   pass = {pool->pool_id, .npages = plan.nblocks.value - DASH_FIRST_ENTRY_BLOCK};
	uint64		   visits = (uint64) pass.npages * plan.npasses;
	uint64		   entries = 0;

	for (uint64 visit = visits * chunk / plan.nchunks; visit < visits * (chunk + 1) / plan.nchunks;
		 visit++)
	{
		BlockNumber block = DASH_FIRST_ENTRY_BLOCK + visit % pass.npages;
		uint64		number = visit / pass.npages;

		pass.first_hash = dash_first_hash(number, plan.npasses);
		pass.last_hash = number + 1 < plan.npasses ? dash_first_hash(number + 1, plan.npasses) - 1
												   : PG_UINT64_MAX;
		if (dash_block_may_hold(index->relation, &index->meta, block, pass.first_hash,
								pass.last_hash) &&
			!copy_page(index, &pass, block, &entries))
			return;
		CHECK_FOR_INTERRUPTS();
	}
	dash_kill_point("load-chunk");

	if ((pool = enter(index, pass.pool_id)) != NULL &&
		!__atomic_exchange_n(&progress_of(pool)->done[chunk], true, __ATOMIC_SEQ_CST))
	{
		double done = pg_atomic_add_fetch_u32(&progress_of(pool)->ndone, 1);

		pg_atomic_fetch_add_u64(&progress_of(pool)->entries, (int64) entries);
		pool->desc->progress = (float4) (FORMAT_SHARE + (1 - FORMAT_SHARE) * done / plan.nchunks);
	}
}

/* A chunk that is not done, if possible one that nobody has had; or -1. */
static int
take_chunk(Progress *progress)
{
	uint32 ticket = pg_atomic_fetch_add_u32(&progress->tickets, 1);

	for (uint32 i = 0; i < progress->nchunks; i++)
	{
		uint32 chunk = (ticket + i) % progress->nchunks;

		if (!__atomic_load_n(&progress->done[chunk], __ATOMIC_ACQUIRE))
			return (int) chunk;
	}
	return -1;
}

/* Whoever is changing the old pool found this one beside it, and changes both. */
static void
switch_pools(DashIndex *index, DashMapping *pool)
{
	const char *name = RelationGetRelationName(index->relation);
	const bool	is_move = index->handle->ready != NULL;
	uint64		entries = pg_atomic_read_u64(&progress_of(pool)->entries);
	char		figures[64];

	snprintf(figures, sizeof(figures), "%llu entries in %ld ms", (unsigned long long) entries,
			 TimestampDifferenceMilliseconds(pool->desc->load_time, GetCurrentTimestamp()));
	dash_kill_point("load-switch");

	/* An index's first pool is no news. */
	if (dash_publish_pool(pool->desc, entries) &&
		(is_move || pool->desc->reason != DASH_REASON_NONE))
		ereport(LOG,
				!is_move ? errmsg("loaded the pool of dash index \"%s\": %s", name, figures)
				: dash_pool_is_in_memory(pool->desc)
					? errmsg("moved the pool of dash index \"%s\" to memory: %s", name, figures)
					: errmsg("moved the pool of dash index \"%s\" to disk: %s", name, figures),
				errhidestmt(true), errhidecontext(true));
}

static DashLoadStatus
copy_some(DashIndex *index, DashMapping *pool)
{
	Progress *progress = progress_of(pool);
	uint32	  unknown = 0;
	int		  chunk;

	/* Any later page has had all its entries added by writers that found the table formatted. */
	if (pg_atomic_read_u32(&progress->nblocks) == 0)
		pg_atomic_compare_exchange_u32(&progress->nblocks, &unknown,
									   dash_count_blocks(index->relation));
	if ((chunk = take_chunk(progress)) >= 0)
		copy_chunk(index, pool, chunk);
	else
		switch_pools(index, pool);
	return DASH_LOAD_ADVANCED;
}

DashLoadStatus
dash_load_step(DashIndex *index, DashCaller caller)
{
	DashMapping	  *pool;
	DashLoadStatus status;

	dash_index_table(index);
	if ((pool = index->handle->loading) == NULL)
		status = begin_load(index, caller);
	else
	{
		pool->desc->loader_pid = MyProcPid;
		pool->desc->loader_seen_at = GetCurrentTimestamp();
		status =
			dash_table_formatted(pool->table) ? copy_some(index, pool) : format_some(index, pool);
	}
	dash_unpin();
	return status;
}
