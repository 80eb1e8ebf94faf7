/*
 * receive.c
 *	  Copy an index's pages into a receiving pool, beside writers, VACUUM and redo.
 *
 * First a blank pool is published as receiving.  Then each page is copied into it under the
 * page's share lock.  A writer looks for pools after it has appended, so either it finds this
 * one or the page is copied later.  VACUUM and redo remove from it under the page's exclusive
 * lock, so nothing removed comes back.  The result is exact.
 *
 * Copying a page twice does no harm.  So the pages are handed out in chunks, and a loader that
 * finds none left takes one that is not done yet, rather than wait for a process that may have
 * been cancelled.
 */
#include "postgres.h"

#include "access/xlog.h"
#include "utils/timestamp.h"

#include "index/estimate.h"
#include "index/pause.h"
#include "index/receive.h"
#include "pool/hooks.h"
#include "poolmgr/directory.h"
#include "poolmgr/memory.h"
#include "table/hash.h"

#define MAX_CHUNKS		8192
#define MIN_CHUNK_PAGES 16
#define MAX_PASSES		256

/* Inserts in no order make segments split beyond this; it is what dash_table_create() plans. */
#define LOAD_FILLFACTOR 75

/* So many entries' buckets are fetched together.  Between inserts, each would wait for the TLB. */
#define PREFETCH_GROUP 32

/* In the pool's annex.  A crash ends the load, so none of this is made durable. */
typedef struct Progress
{
	TimestampTz		 began;
	uint32			 npasses; /* over the pages, each for a range of hashes */
	pg_atomic_uint32 nblocks; /* counted after the pool was published; 0 until then */
	pg_atomic_uint32 tickets;
	pg_atomic_uint32 ndone;
	pg_atomic_uint64 entries;
	uint8			 done[MAX_CHUNKS];
} Progress;

/* A load's geometry.  A step is one pass's visit to one page. */
typedef struct Plan
{
	uint64		pool_id;
	BlockNumber npages;
	uint32		npasses;
	uint64		chunk_steps;
	uint32		nchunks;
} Plan;

typedef struct Blank
{
	DashIndex	*index;
	DashEstimate estimate;
} Blank;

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
count_passes(const DashPoolDesc *note, int64 bytes)
{
	if (note->in_memory || dash_home_is_memory())
		return 1;
	return (uint32) Min(bytes / (dash_dirty_threshold() / 4 + 1) + 1, MAX_PASSES);
}

static DashStatus
create_blank(DashMapping *pool, const char *directory, void *arg)
{
	const Blank *blank = arg;
	DashLayout	 layout = dash_index_layout(blank->index, sizeof(Progress));
	TimestampTz	 began = GetCurrentTimestamp();
	uint64		 keys = blank->estimate.keys * LOAD_FILLFACTOR /
				  Min(blank->index->meta.fillfactor, LOAD_FILLFACTOR);
	DashStatus status = dash_table_create(directory, &pool->host, &layout, keys, &pool->table);

	if (status == DASH_OK)
	{
		progress_of(pool)->began = began;
		progress_of(pool)->npasses = count_passes(pool->desc, blank->estimate.bytes);
	}
	return status;
}

bool
dash_receive_begin(DashIndex *index, DashOrder order)
{
	Blank blank = {index, dash_estimate_pool(index, Min(index->meta.fillfactor, LOAD_FILLFACTOR))};

	order.create = create_blank;
	order.arg = &blank;
	order.state = DASH_NOTE_RECEIVING;
	order.bytes = blank.estimate.bytes;
	return dash_make_pool(index, &order);
}

static Plan
plan_of(const DashMapping *pool)
{
	Progress *progress = progress_of(pool);
	Plan   plan = {pool->pool_id, pg_atomic_read_u32(&progress->nblocks) - DASH_FIRST_ENTRY_BLOCK,
				   .npasses = progress->npasses};
	uint64 steps = (uint64) plan.npages * plan.npasses;

	plan.chunk_steps = Max(dash_divide_up(steps, MAX_CHUNKS), MIN_CHUNK_PAGES);
	plan.nchunks = dash_divide_up(steps, plan.chunk_steps);
	return plan;
}

/* The plan's pool, entered for writing, or NULL if its load is over for better or worse. */
static DashMapping *
enter(DashIndex *index, const Plan *plan)
{
	DashHandle *handle = index->handle;

	dash_handle_write(handle);
	return handle->loading != NULL && handle->loading->pool_id == plan->pool_id ? handle->loading
																				: NULL;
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
keep_pass(const DashIndex *index, const Plan *plan, uint32 pass, DashKey *keys, uint64 *tids,
		  int count)
{
	int kept = 0;

	for (int i = 0; i < count; i++)
	{
		keys[kept] = keys[i];
		tids[kept] = tids[i];
		kept += dash_position(dash_hash(keys[i].word, index->meta.key.seed), plan->npasses) == pass;
	}
	return kept;
}

/* Returns how many entries it copied, or -1 if the load is over. */
static int
load_page(DashIndex *index, const Plan *plan, uint64 step)
{
	Buffer		 buffer = dash_buffer_read(index->relation, &index->meta,
										   DASH_FIRST_ENTRY_BLOCK + step % plan->npages,
										   BUFFER_LOCK_SHARE, dash_pass_strategy(plan->npages));
	int			 count = dash_buffer_check_keys(index->relation, buffer);
	DashKey		 keys[DASH_MAX_PAGE_ENTRIES];
	uint64		 tids[DASH_MAX_PAGE_ENTRIES];
	DashMapping *pool;
	DashStatus	 status;

	dash_page_unpack(BufferGetPage(buffer), keys, tids);
	if (plan->npasses > 1)
		count = keep_pass(index, plan, step / plan->npages, keys, tids, count);

	/* What we copy is not in the ring, so no crash may take it back. */
	if (RelationIsPermanent(index->relation) && !RecoveryInProgress())
		dash_rely_on(BufferGetLSNAtomic(buffer));

	while ((pool = enter(index, plan)) != NULL &&
		   (status = copy_entries(pool->table, keys, tids, count)) != DASH_OK)
	{
		if (!dash_handle_recover(index->handle, pool, status))
			dash_index_error(index, "load");
	}
	UnlockReleaseBuffer(buffer);
	return pool != NULL ? count : -1;
}

static void
load_chunk(DashIndex *index, const Plan *plan, uint32 chunk)
{
	uint64		 end = Min((chunk + 1) * plan->chunk_steps, (uint64) plan->npages * plan->npasses);
	uint64		 entries = 0;
	DashMapping *pool;

	for (uint64 step = chunk * plan->chunk_steps; step < end; step++)
	{
		int count =
			dash_block_may_hold(index->relation, &index->meta,
								DASH_FIRST_ENTRY_BLOCK + step % plan->npages, 0, PG_UINT64_MAX)
				? load_page(index, plan, step)
				: 0;

		if (count < 0)
			return;
		entries += count;
	}
	dash_kill_point("load-chunk");

	pool = enter(index, plan);
	if (pool != NULL &&
		!__atomic_exchange_n(&progress_of(pool)->done[chunk], true, __ATOMIC_SEQ_CST))
	{
		pg_atomic_fetch_add_u64(&progress_of(pool)->entries, (int64) entries);
		pg_atomic_fetch_add_u32(&progress_of(pool)->ndone, 1);
	}
}

/* A chunk that is not done, if possible one that nobody has had; or -1. */
static int
take_chunk(Progress *progress, const Plan *plan)
{
	uint32 ticket = pg_atomic_fetch_add_u32(&progress->tickets, 1);

	for (uint32 i = 0; i < plan->nchunks; i++)
	{
		uint32 chunk = (ticket + i) % plan->nchunks;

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
	Progress   *progress = progress_of(pool);
	bool		is_move = index->handle->ready != NULL;
	const char *figures;

	dash_kill_point("load-switch");
	if (!dash_note_publish(pool->desc, DASH_NOTE_READY))
		return;

	/* An index that has just outgrown its first pages is no news. */
	if (!is_move && pool->desc->reason == DASH_REASON_NONE)
		return;
	figures = psprintf("%llu entries in %ld ms",
					   (unsigned long long) pg_atomic_read_u64(&progress->entries),
					   TimestampDifferenceMilliseconds(progress->began, GetCurrentTimestamp()));
	ereport(LOG,
			!is_move ? errmsg("loaded the pool of dash index \"%s\": %s", name, figures)
			: pool->desc->in_memory
				? errmsg("moved the pool of dash index \"%s\" to memory: %s", name, figures)
				: errmsg("moved the pool of dash index \"%s\" to disk: %s", name, figures),
			errhidestmt(true), errhidecontext(true));
}

void
dash_receive_share(DashIndex *index, uint32 shares)
{
	DashMapping *pool;
	uint32		 unknown = 0;
	uint64		 budget;
	Plan		 plan;

	dash_index_table(index);
	if ((pool = index->handle->loading) == NULL)
		return;

	/* Any later page had its entries added by writers that found the pool. */
	pg_atomic_compare_exchange_u32(&progress_of(pool)->nblocks, &unknown,
								   dash_count_blocks(index->relation));
	plan = plan_of(pool);
	budget = shares == 1 ? PG_UINT64_MAX
						 : Max(plan.nchunks / shares, DASH_QUICK_PAGES / MIN_CHUNK_PAGES);

	while ((pool = enter(index, &plan)) != NULL)
	{
		bool spent = budget-- == 0;
		int	 chunk;

		if (spent && pg_atomic_read_u32(&progress_of(pool)->ndone) < plan.nchunks)
			break;
		if ((chunk = take_chunk(progress_of(pool), &plan)) < 0)
		{
			switch_pools(index, pool);
			break;
		}
		load_chunk(index, &plan, chunk);
		dash_unpin();
		dash_index_pause(index->relation);
	}
	dash_unpin();
}

double
dash_receive_progress(const DashIndex *index)
{
	Progress *progress = progress_of(index->handle->loading);

	if (pg_atomic_read_u32(&progress->nblocks) == 0)
		return 0;
	return (double) pg_atomic_read_u32(&progress->ndone) / plan_of(index->handle->loading).nchunks;
}
