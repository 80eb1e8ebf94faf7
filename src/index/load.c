/*
 * load.c
 *	  Make an index's pool from its pages, beside writers, VACUUM and redo.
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
#include "miscadmin.h"
#include "utils/timestamp.h"
#include "utils/wait_event.h"

#include "compat.h"
#include "home/home.h"
#include "home/memory.h"
#include "index/estimate.h"
#include "index/load.h"
#include "index/make.h"
#include "index/pause.h"
#include "pool/hooks.h"
#include "table/hash.h"

#define MAX_CHUNKS		8192
#define MIN_CHUNK_PAGES 16

/* Inserts in no order make segments split beyond this; it is what dash_table_create() plans. */
#define LOAD_FILLFACTOR 75

/*
 * Loading a page costs some twenty times more than searching it.  With this share a lookup
 * takes a few times longer, and the searches before the end add up to less than half a load.
 */
#define SHARES 8

/* A load of this many pages takes a few milliseconds. */
#define QUICK_PAGES 32

/* So many entries' buckets are fetched together.  Between inserts, each would wait for the TLB. */
#define PREFETCH_GROUP 32

#define CLAIM_POLL_MS 5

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

/* The kernel writes without a pause once about a tenth of memory is dirty. */
static uint32
count_passes(const DashNote *note, int64 bytes)
{
	if (note->in_memory || dash_home_is_memory())
		return 1;
	return (uint32) (bytes / (dash_server_memory() / 16)) + 1;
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
		progress_of(pool)->npasses = count_passes(pool->note, blank->estimate.bytes);
	}
	return status;
}

/* Publish a blank pool.  Returns false, with errno set, if this process did not. */
static bool
begin_load(DashIndex *index, DashOrder order)
{
	Blank blank = {index, dash_estimate_pool(index, Min(index->meta.fillfactor, LOAD_FILLFACTOR))};

	order.create = create_blank;
	order.arg = &blank;
	order.state = DASH_NOTE_RECEIVING;
	order.bytes = blank.estimate.bytes;
	return dash_make_pool(index, &order);
}

typedef enum LoadStatus
{
	LOAD_NEEDLESS, /* the index has a pool, or is small, and no other is coming */
	LOAD_RECEIVING,
	LOAD_CLAIMED, /* another process is making the blank pool */
	LOAD_FAILED,
} LoadStatus;

/* Begin the load of an index that has no pool, unless that was tried a moment ago. */
static LoadStatus
begin_first_load(DashIndex *index)
{
	DashHandle *handle = index->handle;
	const char *name = RelationGetRelationName(index->relation);
	DashOrder	order = {.reason = handle->was_small ? DASH_REASON_NONE : dash_state->start_reason,
						 .load_time = GetCurrentTimestamp()};
	TimestampTz retry_at = handle->retry_at;
	DashNotes	notes;

	LWLockAcquire(dash_notes_lock, LW_SHARED);
	notes = dash_notes_find(&handle->name, handle->key);
	if (notes.lost != NULL)
	{
		order.reason = notes.lost->reason;
		retry_at = Max(retry_at, notes.lost->retry_at);
	}
	LWLockRelease(dash_notes_lock);

	if (notes.ready != NULL || notes.coming != NULL)
		return LOAD_CLAIMED;
	if (retry_at > order.load_time || !dash_index_is_followed(index))
		return LOAD_FAILED;
	if (!begin_load(index, order))
	{
		if (errno == EBUSY)
			return LOAD_CLAIMED;
		if (retry_at == 0)
			dash_home_report(LOG, "load", name);
		handle->retry_at = TimestampTzPlusMilliseconds(order.load_time, DASH_RETRY_MS);
		return LOAD_FAILED;
	}
	handle->was_small = false;
	handle->retry_at = 0;
	if (order.reason != DASH_REASON_NONE)
		ereport(LOG,
				errmsg("loading the pool of dash index \"%s\": %s", name,
					   dash_reason_text(order.reason)),
				errhidestmt(true), errhidecontext(true));
	return LOAD_RECEIVING;
}

static LoadStatus
find_load(DashIndex *index)
{
	DashHandle *handle = index->handle;
	DashTable  *table = dash_index_table(index);

	if (handle->receiving != NULL)
		return LOAD_RECEIVING;
	if (table != NULL)
		return LOAD_NEEDLESS;
	if (!dash_is_small(&index->meta, dash_count_blocks(index->relation)))
		return begin_first_load(index);
	handle->was_small = true;
	return LOAD_NEEDLESS;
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
	return handle->receiving != NULL && handle->receiving->pool_id == plan->pool_id
			   ? handle->receiving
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
		int count = load_page(index, plan, step);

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
	if (!dash_note_publish(pool->note, DASH_NOTE_READY))
		return;

	/* An index that has just outgrown its first pages is no news. */
	if (!is_move && pool->note->reason == DASH_REASON_NONE)
		return;
	figures = psprintf("%llu entries in %ld ms",
					   (unsigned long long) pg_atomic_read_u64(&progress->entries),
					   TimestampDifferenceMilliseconds(progress->began, GetCurrentTimestamp()));
	ereport(LOG,
			!is_move ? errmsg("loaded the pool of dash index \"%s\": %s", name, figures)
			: pool->note->in_memory
				? errmsg("moved the pool of dash index \"%s\" to memory: %s", name, figures)
				: errmsg("moved the pool of dash index \"%s\" to disk: %s", name, figures),
			errhidestmt(true), errhidecontext(true));
}

/* Load that part of the chunks of the receiving pool, or all for 1. */
static void
continue_load(DashIndex *index, uint32 shares)
{
	DashMapping *pool;
	uint32		 unknown = 0;
	uint64		 budget;
	Plan		 plan;

	dash_index_table(index);
	if ((pool = index->handle->receiving) == NULL)
		return;

	/* Any later page had its entries added by writers that found the pool. */
	pg_atomic_compare_exchange_u32(&progress_of(pool)->nblocks, &unknown,
								   dash_count_blocks(index->relation));
	plan = plan_of(pool);
	budget =
		shares == 1 ? PG_UINT64_MAX : Max(plan.nchunks / shares, QUICK_PAGES / MIN_CHUNK_PAGES);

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

void
dash_load_share(DashIndex *index, BlockNumber nblocks)
{
	if (nblocks > QUICK_PAGES)
		dash_handle_request_worker(index->handle, InvalidTransactionId);
	if (find_load(index) == LOAD_RECEIVING)
		continue_load(index, SHARES);
}

void
dash_load_soon(DashIndex *index)
{
	BlockNumber nblocks;

	if (index->handle->requested)
		return;
	nblocks = dash_count_blocks(index->relation);
	index->handle->was_small = dash_is_small(&index->meta, nblocks - 1);
	if (dash_is_small(&index->meta, nblocks))
		return;
	if (nblocks <= QUICK_PAGES)
		dash_load_share(index, nblocks);
	else
		dash_handle_request_worker(index->handle, InvalidTransactionId);
}

static void
name_index(void *index)
{
	errcontext("while loading the pool of dash index \"%s\"",
			   RelationGetRelationName((Relation) index));
}

bool
dash_load_now(DashIndex *index)
{
	ErrorContextCallback context = {error_context_stack, name_index, index->relation};
	LoadStatus			 status;

	error_context_stack = &context;
	while ((status = find_load(index)) == LOAD_RECEIVING || status == LOAD_CLAIMED)
	{
		if (status == LOAD_RECEIVING)
			continue_load(index, 1);
		else
		{
			WaitLatch(MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH, CLAIM_POLL_MS,
					  dash_wait_event("DashLoad"));
			ResetLatch(MyLatch);
		}
		dash_index_pause(index->relation);
	}
	error_context_stack = context.previous;
	dash_unpin();
	return status == LOAD_NEEDLESS;
}

/* A move that cannot begin is left to the launcher, which will ask again. */
static void
begin_move(DashIndex *index, const DashNote *note)
{
	DashOrder	order = {.place = note->in_memory ? DASH_IN_HOME : DASH_IN_MEMORY,
						 .replaces = note->pool_id,
						 .reason = note->reason,
						 .load_time = note->load_time};
	TimestampTz retry_at = note->in_memory ? dash_notes_retry_at(&note->name, note->key) : 0;

	if (retry_at <= GetCurrentTimestamp() && !begin_load(index, order) &&
		order.place == DASH_IN_HOME && errno != EBUSY && retry_at == 0)
		dash_home_report(LOG, "move", RelationGetRelationName(index->relation));
}

/* A worker visits every index of a database, and should not map thousands of pools to move one. */
static bool
needs_nothing(const DashHandle *handle)
{
	int64	  stamp = dash_database_stamp();
	DashNotes notes;
	bool	  in_place;

	LWLockAcquire(dash_notes_lock, LW_SHARED);
	notes = dash_notes_find(&handle->name, handle->key);
	in_place = notes.ready != NULL && notes.coming == NULL && notes.ready->wear != DASH_FOUND &&
			   notes.ready->move_asked_at == 0 && notes.ready->database_stamp == stamp;
	LWLockRelease(dash_notes_lock);
	return in_place;
}

bool
dash_load_or_move(DashIndex *index)
{
	DashHandle *handle = index->handle;

	if (needs_nothing(handle))
		return true;
	if (dash_index_table(index) != NULL && handle->receiving == NULL &&
		handle->ready->note->move_asked_at != 0)
		begin_move(index, handle->ready->note);
	return dash_load_now(index);
}

double
dash_load_progress(const DashIndex *index)
{
	Progress *progress = progress_of(index->handle->receiving);

	if (pg_atomic_read_u32(&progress->nblocks) == 0)
		return 0;
	return (double) pg_atomic_read_u32(&progress->ndone) /
		   plan_of(index->handle->receiving).nchunks;
}
