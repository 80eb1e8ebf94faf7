/*
 * transaction.c
 *	  Beginning and ending transactions.
 */
#include "pool/lock.h"
#include "pool/persist.h"
#include "pool/slab.h"
#include "pool/transaction.h"

DashStatus
dash_transaction_begin(DashPool *pool)
{
	DashStatus status = dash_lock(pool, &pool->state->lock);

	if (status != DASH_OK)
		return status;
	status = pool->state->log_used == 0 ? dash_pool_map_parts(pool) : DASH_DAMAGED;
	if (status != DASH_OK)
		dash_unlock(&pool->state->lock);
	pool->trouble = status;
	pool->nfrees = 0;
	return status;
}

DashStatus
dash_transaction_commit(DashPool *pool)
{
	DashStatus status;

	dash_slab_release_freed(pool);
	status = pool->trouble;
	if (pool->state->log_used != 0)
	{
		dash_kill_point("commit");
		dash_store(&pool->state->commits, pool->state->commits + 1);
		dash_flush(pool, &pool->state->commits, sizeof(uint64_t));
	}
	if (status == DASH_OK)
		status = dash_undo_discard(pool);
	else if (dash_undo_roll_back(pool) != DASH_OK)
		status = DASH_DAMAGED;
	dash_unlock(&pool->state->lock);
	return status;
}

DashStatus
dash_transaction_recover(DashPool *pool)
{
	bool	   claimed;
	DashStatus status = dash_gate_claim(pool, &pool->state->gate, &claimed);

	if (!claimed)
		return status;
	dash_kill_point("recover-pool");
	status = dash_undo_roll_back(pool);
	pool->state->lock = 0;

	/* A killed process may have emptied the log, or added a part, without flushing that. */
	dash_persist(pool, pool->state, offsetof(DashPoolState, search_from));
	return dash_gate_release(pool, &pool->state->gate, status);
}
