/*
 * load.c
 *	  When an index's pool is loaded, and who does how much of that.
 */
#include "postgres.h"

#include "access/xact.h"
#include "miscadmin.h"
#include "utils/timestamp.h"
#include "utils/wait_event.h"

#include "compat.h"
#include "index/load.h"
#include "index/loader.h"
#include "index/pause.h"
#include "poolmgr/state.h"

/*
 * Loading a page takes five to twenty times as long as searching it.  So when lookups have searched
 * three times as many pages as there are, they have spent a fair part of what a load would.
 */
#define SEARCHES_PER_PAGE 3
#define SEARCHES_PER_POOL 32

/* A session adds its count to the shared one when it has got so far. */
#define PRIVATE_SEARCHES 16

/*
 * The time that a session may spend on a load for each page that it has searched.  That is
 * several times the search itself.  So one lookup stays quick, and a long join that has to do the
 * whole load takes less than twice as long as that.
 */
#define CREDIT_US_PER_PAGE 16

/*
 * A statement that has searched so many pages is likely to go on, and will not miss a few
 * milliseconds.  Its further searches count several times, so that the load begins and ends sooner.
 * That saves a join nearly half of a load's time, and keeps a bulk upsert within two loads.
 */
#define BULK_SEARCHES 4096
#define BULK_WEIGHT	  4

/* A session that was stopped or kept waiting in a step has not worked for longer than this. */
#define MAX_DEBT_US 20000

/*
 * A session uses that time itself only if nobody else has been at the load for so long, which is
 * an eighth of a load at most.  Otherwise it waits, and so leaves them the CPU.  Every further
 * loader would take page faults all over the pool, and hold up the others when it is preempted.
 */
#define PATIENCE_US_PER_PAGE 8
#define MAX_PATIENCE_US		 100000

#define POLL_MS 1

static void
wait_for_others(void)
{
	dash_unpin();
	WaitLatch(MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH, POLL_MS,
			  dash_wait_event("DashLoad"));
	ResetLatch(MyLatch);
}

static BlockNumber
weigh_search(BlockNumber npages)
{
	static TimestampTz statement;
	static uint64	   searched;

	if (statement != GetCurrentStatementStartTimestamp())
		searched = 0;
	statement = GetCurrentStatementStartTimestamp();
	searched += npages;
	return searched - npages >= BULK_SEARCHES ? npages * BULK_WEIGHT : npages;
}

/* Add the session's searches to the index's count.  Returns its next pool, if that is wanted. */
static DashPoolDesc *
count_searches(DashIndex *index)
{
	DashHandle	 *handle = index->handle;
	uint64		  nblocks = dash_count_blocks(index->relation);
	DashPoolDesc *next;
	bool		  wanted = false;

	LWLockAcquire(dash_desc_lock, LW_EXCLUSIVE);
	next = dash_find_pools(&handle->tag).ready == NULL ? dash_plan_next_pool(&handle->tag) : NULL;
	if (next != NULL)
	{
		next->searched += handle->searched;
		wanted = next->wanted || next->searched >= nblocks * SEARCHES_PER_PAGE + SEARCHES_PER_POOL;

		/* A few pages are loaded before a worker could start. */
		if (wanted && !next->wanted && nblocks > DASH_EAGER_POOL_BLOCKS)
		{
			next->loader_pid = 0;
			next->loader_seen_at = GetCurrentTimestamp();
			dash_wake_launcher();
		}
		next->wanted = wanted;
	}
	LWLockRelease(dash_desc_lock);
	handle->searched = 0;
	return wanted ? next : NULL;
}

/* A step that overruns leaves the session in debt, which later searches pay off. */
void
dash_load_charge(DashIndex *index, BlockNumber npages)
{
	static int64  credit_us;
	DashHandle	 *handle = index->handle;
	DashPoolDesc *desc;
	int64		  patience_us;
	TimestampTz	  now;
	TimestampTz	  deadline;

#ifdef DASH_TEST_HOOKS
	if (getenv("DASH_SEARCH_FOR_FREE") != NULL ||
		(getenv("DASH_POOL_ALWAYS") != NULL && dash_load_now(index)))
		return;
#endif
	if (!dash_index_is_followed(index))
		return;
	npages = weigh_search(npages);
	if (handle->loading != NULL)
		desc = handle->loading->desc;
	else if ((handle->searched += npages) < PRIVATE_SEARCHES ||
			 (desc = count_searches(index)) == NULL)
		return;
	credit_us = Min(credit_us, 0) + (int64) npages * CREDIT_US_PER_PAGE;
	if (credit_us <= 0)
		return;

	patience_us =
		Min((int64) dash_count_blocks(index->relation) * PATIENCE_US_PER_PAGE, MAX_PATIENCE_US);
	now = GetCurrentTimestamp();
	deadline = now + credit_us;
	while (dash_index_table(index) == NULL && credit_us > 0)
	{
		DashLoadStatus status = DASH_LOAD_BLOCKED;

		if (desc->loader_pid == MyProcPid || llabs(now - desc->loader_seen_at) >= patience_us)
			status = dash_load_step(index, DASH_FOR_LOOKUP);
		if (status == DASH_LOAD_BLOCKED)
			wait_for_others();
		else if (status != DASH_LOAD_ADVANCED)
			break;
		now = GetCurrentTimestamp();
		credit_us = Max(deadline - now, -MAX_DEBT_US);
		CHECK_FOR_INTERRUPTS();
	}
}

void
dash_load_on_standby(DashHandle *handle)
{
	if (handle->ready == NULL && !handle->wanted)
		dash_want_pool(&handle->tag);
	handle->wanted = true;
}

static void
name_index(void *index)
{
	errcontext("while loading the pool of dash index \"%s\"",
			   RelationGetRelationName((Relation) index));
}

/* Returns false if the load has failed.  Only its first step is taken for that kind of caller. */
static bool
finish_load(DashIndex *index, DashCaller caller, bool even_a_move)
{
	ErrorContextCallback context = {error_context_stack, name_index, index->relation};
	DashLoadStatus		 status = DASH_LOAD_ADVANCED;

	error_context_stack = &context;
	while (status != DASH_LOAD_DONE && status != DASH_LOAD_FAILED &&
		   (even_a_move || dash_index_table(index) == NULL))
	{
		if ((status = dash_load_step(index, caller)) == DASH_LOAD_BLOCKED)
			wait_for_others();
		caller = DASH_FOR_LOOKUP;
		dash_index_pause(index->relation);
	}
	error_context_stack = context.previous;
	dash_unpin();
	return status != DASH_LOAD_FAILED;
}

static bool
lacks_pool(DashIndex *index)
{
	return dash_index_table(index) == NULL &&
		   !dash_is_small(&index->meta, dash_count_blocks(index->relation));
}

/* Workers may help, and finish the load if we are cancelled. */
static bool
load_at_once(DashIndex *index, DashCaller caller)
{
	if (!dash_index_is_followed(index))
		return false;
	if (dash_count_blocks(index->relation) > DASH_EAGER_POOL_BLOCKS)
		dash_want_pool(&index->handle->tag);
	return finish_load(index, caller, false);
}

bool
dash_load_now(DashIndex *index)
{
	return !lacks_pool(index) || load_at_once(index, DASH_FOR_LOOKUP);
}

DashTable *
dash_require_table(DashIndex *index)
{
	while (lacks_pool(index))
	{
		if (!load_at_once(index, DASH_FOR_REQUEST))
			ereport(
				ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("index \"%s\" has no pool on this server",
					   RelationGetRelationName(index->relation)),
				errhint(
					"The server's log says why none can be made, unless there are %d pools already.",
					DASH_MAX_POOLS));
	}
	return index->handle->ready != NULL ? index->handle->ready->table : NULL;
}

void
dash_load_wanted(DashIndex *index)
{
	if (dash_is_small(&index->meta, dash_count_blocks(index->relation)))
		dash_handle_discard(index->handle, DASH_REASON_NONE);
	else
		finish_load(index, DASH_FOR_REQUEST, true);
}

BlockNumber
dash_pages_per_lookup(Relation relation)
{
	DashMeta	   meta;
	DashIndexTag   tag;
	DashIndexPools pools;
	bool		   failing;

	if (dash_shared == NULL || likely(!dash_shared->some_load_failed) ||
		dash_meta_read(relation, &meta) != DASH_META_CURRENT)
		return 0;
	tag = dash_tag_of(relation, meta.build_id);
	LWLockAcquire(dash_desc_lock, LW_SHARED);
	pools = dash_find_pools(&tag);
	failing =
		pools.ready == NULL && pools.next != NULL && pools.next->reason == DASH_REASON_LOAD_FAILED;
	LWLockRelease(dash_desc_lock);
	return failing ? dash_pages_to_search(relation, &meta) : 0;
}
