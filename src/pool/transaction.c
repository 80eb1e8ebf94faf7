/*
 * transaction.c
 *	  Beginning and ending transactions.
 */
#include "pool/lane.h"
#include "pool/persist.h"
#include "pool/slab.h"
#include "pool/transaction.h"

static DashStatus
begin_in(DashPool *pool, uint32_t lane)
{
	pool->lane = lane;
	pool->trouble = DASH_OK;
	pool->nfrees = 0;
	return dash_lane_join(pool, lane) ? DASH_OK : pool->trouble;
}

DashStatus
dash_transaction_begin(DashPool *pool)
{
	return begin_in(pool, DASH_MAIN_LANE);
}

/* A lone writer stays in the main lane, and so a pool has no more slabs than it needs. */
DashStatus
dash_transaction_begin_small(DashPool *pool)
{
	for (int i = 0; i < DASH_LANES; i++)
	{
		if (!dash_is_locked(dash_load(&pool->lanes[pool->usual_lane].lock)))
			break;
		pool->usual_lane = (pool->usual_lane + 1) % DASH_LANES;
	}
	return begin_in(pool, pool->usual_lane);
}

static void
count_commit(DashPool *pool)
{
	for (uint32_t held = pool->held; held != 0; held &= held - 1)
	{
		uint64_t *commits = &pool->lanes[__builtin_ctz(held)].commits;

		dash_store(commits, *commits + 1);
		dash_flush(pool, commits, sizeof(*commits));
	}
}

DashStatus
dash_transaction_commit(DashPool *pool)
{
	DashStatus status;

	dash_slab_release_freed(pool);
	status = pool->trouble;
	if (pool->lanes[pool->lane].log_used != 0)
	{
		dash_kill_point("commit");
		count_commit(pool);
	}
	if (status == DASH_OK)
		status = dash_undo_discard(pool);
	else if (dash_undo_roll_back(pool) != DASH_OK)
		status = DASH_DAMAGED;
	for (; pool->held != 0; pool->held &= pool->held - 1)
		dash_unlock(&pool->lanes[__builtin_ctz(pool->held)].lock);
	return status;
}

uint64_t
dash_transaction_count(const DashPool *pool)
{
	uint64_t count = 0;

	for (int i = 0; i < DASH_LANES; i++)
		count += dash_load(&pool->lanes[i].commits);
	return count;
}

/* No two logs cover the same bytes, so the order does not matter. */
DashStatus
dash_transaction_recover(DashPool *pool)
{
	bool	   claimed;
	DashStatus status = dash_gate_claim(pool, &pool->state->gate, &claimed);

	if (!claimed)
		return status;
	dash_kill_point("recover-pool");

	/* A killed process may have emptied a log, or added a part, without flushing that. */
	for (uint32_t number = 0; status == DASH_OK && number < DASH_LANES; number++)
	{
		DashLane *lane = &pool->lanes[number];

		pool->lane = number;
		status = dash_undo_roll_back(pool);
		lane->lock = 0;
		dash_flush(pool, lane, offsetof(DashLane, slabs));
	}
	pool->state->search_from = 0;
	dash_persist(pool, pool->state, offsetof(DashPoolState, search_from));
	return dash_gate_release(pool, &pool->state->gate, status);
}
