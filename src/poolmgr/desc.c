/*
 * desc.c
 *	  Pool descriptors: whose each pool is, where it lives, and how far it has come.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "miscadmin.h"
#include "utils/timestamp.h"

#include "poolmgr/shared.h"
#include "poolmgr/state.h"

#define FIRST_DELAY_US	  ((int64) 250 * 1000)
#define MAX_DOUBLINGS	  5
#define WASTED_WORK_RATIO 10

/* After so many tries, which take some minutes, workers wait until the pool is wanted anew. */
#define MAX_POSTPONEMENTS 24

/* The postmaster touches the descriptors only while it has no children. */
#define assert_locked()                                                                            \
	Assert(!IsUnderPostmaster || LWLockHeldByMeInMode(dash_desc_lock, LW_EXCLUSIVE))

uint64
dash_index_id(const DashIndexTag *tag)
{
	return hash_bytes_extended((const unsigned char *) tag, sizeof(*tag), 0);
}

DashIndexPools
dash_find_pools(const DashIndexTag *tag)
{
	uint64		   index_id = dash_index_id(tag);
	DashIndexPools found = {0};

	Assert(!IsUnderPostmaster || LWLockHeldByMe(dash_desc_lock));
	dash_foreach_desc(desc)
	{
		if (likely(desc->index_id != index_id) || memcmp(&desc->tag, tag, sizeof(*tag)) != 0)
			continue;
		if (desc->phase == DASH_POOL_READY)
			found.ready = desc;
		else if (desc->phase != DASH_POOL_FREE && desc->phase != DASH_POOL_DISCARDED)
			found.next = desc;
	}
	return found;
}

/* The phase goes last, so that a crash leaves no half-written descriptor in use. */
static void
store_phase(DashPoolDesc *desc, DashPoolPhase phase)
{
	assert_locked();
	dash_state_persist(desc, sizeof(*desc));
	desc->phase = phase;
	dash_state_persist(&desc->phase, sizeof(desc->phase));
	dash_announce_change(desc->index_id);
}

void
dash_set_phase(DashPoolDesc *desc, DashPoolPhase phase)
{
	DashPoolDesc *old = phase == DASH_POOL_READY ? dash_find_pools(&desc->tag).ready : NULL;

	Assert(phase > desc->phase || phase == DASH_POOL_FREE);

	/* The old pool goes first, so that no crash leaves two. */
	if (old != NULL)
		dash_discard_locked(old, DASH_REASON_NONE);
	store_phase(desc, phase);
	dash_trim_descs();
}

void
dash_trim_descs(void)
{
	assert_locked();
	while (dash_state->ndescs > 0 &&
		   dash_state->descs[dash_state->ndescs - 1].phase == DASH_POOL_FREE)
		dash_state->ndescs--;
}

/* Some read the array without the lock, so a descriptor is counted only once it is whole. */
DashPoolDesc *
dash_add_pool(const DashPoolDesc *draft, DashPoolPhase phase)
{
	uint32 number = 0;

	Assert(draft->phase == DASH_POOL_FREE);
	while (number < dash_state->ndescs && dash_state->descs[number].phase != DASH_POOL_FREE)
		number++;
	if (number == DASH_MAX_POOLS)
		return NULL;
	dash_state->descs[number] = *draft;
	store_phase(&dash_state->descs[number], phase);
	dash_state->ndescs = Max(dash_state->ndescs, number + 1);
	dash_state_persist(&dash_state->ndescs, sizeof(dash_state->ndescs));
	return &dash_state->descs[number];
}

DashPoolDesc *
dash_plan_next_pool(const DashIndexTag *tag)
{
	DashPoolDesc *next = dash_find_pools(tag).next;

	assert_locked();
	if (next != NULL)
		return next;
	return dash_add_pool(&(DashPoolDesc){.index_id = dash_index_id(tag), .tag = *tag},
						 DASH_POOL_PLANNED);
}

void
dash_postpone_load(DashPoolDesc *desc, int64 wasted_us)
{
	assert_locked();
	desc->retry_at = GetCurrentTimestamp() + wasted_us * WASTED_WORK_RATIO +
					 (FIRST_DELAY_US << Min(desc->postponements, MAX_DOUBLINGS));
	if (++desc->postponements < MAX_POSTPONEMENTS)
		return;
	desc->postponements = MAX_DOUBLINGS;
	desc->wanted = false;
	dash_announce_change(desc->index_id);

	/* Sessions can finish any other load, but would keep up both pools of a move for ever. */
	if (desc->phase == DASH_POOL_LOADING && dash_find_pools(&desc->tag).ready != NULL)
		dash_discard_locked(desc, DASH_REASON_NONE);
}

/*
 * A worker waits out every postponement.  But most mean only that an earlier worker could not
 * lock or see the index, which is no reason to keep a session from loading its pool.
 */
bool
dash_may_load(const DashPoolDesc *next, DashCaller caller)
{
	if (caller == DASH_FOR_WORKER && (!next->wanted || next->tag.backend != -1))
		return false;
	return caller == DASH_FOR_REQUEST ||
		   (caller == DASH_FOR_LOOKUP && next->reason != DASH_REASON_LOAD_FAILED) ||
		   next->retry_at <= GetCurrentTimestamp();
}

void
dash_discard_locked(DashPoolDesc *desc, DashReason reason)
{
	bool		  was_ready = desc->phase == DASH_POOL_READY;
	bool		  is_move;
	DashPoolDesc *next;

	if (desc->phase == DASH_POOL_FREE || desc->phase == DASH_POOL_DISCARDED)
		return;
	if (desc->phase == DASH_POOL_PLANNED)
	{
		dash_set_phase(desc, DASH_POOL_FREE);
		return;
	}
	store_phase(desc, DASH_POOL_DISCARDED);
	pg_atomic_fetch_add_u64(&dash_shared->discards, 1);
	dash_wake_launcher();

	if (reason == DASH_REASON_NONE || (next = dash_plan_next_pool(&desc->tag)) == NULL)
		return;
	next->reason = reason;
	if (was_ready)
		return;

	/* A load that did not end is still wanted.  For a move, the launcher will decide anew. */
	is_move = dash_find_pools(&desc->tag).ready != NULL;
	next->wanted = desc->wanted && !is_move;
	next->postponements = desc->postponements;
	if (is_move || reason == DASH_REASON_LOAD_FAILED)
		dash_postpone_load(next, 0);
	dash_shared->some_load_failed |= reason == DASH_REASON_LOAD_FAILED;
}

DashPoolDesc
dash_copy_desc(const DashPoolDesc *desc)
{
	int			 saved_errno = errno;
	DashPoolDesc copy;

	LWLockAcquire(dash_desc_lock, LW_SHARED);
	copy = *desc;
	LWLockRelease(dash_desc_lock);
	errno = saved_errno;
	return copy;
}

void
dash_discard(DashPoolDesc *desc, uint64 pool_id, DashReason reason)
{
	int saved_errno = errno;

	LWLockAcquire(dash_desc_lock, LW_EXCLUSIVE);
	if (desc->pool_id == pool_id)
		dash_discard_locked(desc, reason);
	LWLockRelease(dash_desc_lock);
	errno = saved_errno;
}

/* A pool that is still being created has no entries yet, and belongs to its creator. */
void
dash_discard_all(const DashIndexTag *tag, DashReason reason)
{
	int			   saved_errno = errno;
	DashIndexPools pools;

	LWLockAcquire(dash_desc_lock, LW_EXCLUSIVE);
	pools = dash_find_pools(tag);
	if (pools.next != NULL && pools.next->phase != DASH_POOL_CREATING &&
		(pools.next->phase == DASH_POOL_LOADING || reason == DASH_REASON_NONE))
		dash_discard_locked(pools.next, reason);
	if (pools.ready != NULL)
		dash_discard_locked(pools.ready, reason);
	LWLockRelease(dash_desc_lock);
	errno = saved_errno;
}

void
dash_want_pool(const DashIndexTag *tag)
{
	DashPoolDesc *next;

	LWLockAcquire(dash_desc_lock, LW_EXCLUSIVE);
	next = dash_find_pools(tag).ready == NULL ? dash_plan_next_pool(tag) : NULL;
	if (next != NULL && !next->wanted)
	{
		next->wanted = true;
		dash_wake_launcher();
	}
	LWLockRelease(dash_desc_lock);
}
