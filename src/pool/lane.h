/*
 * lane.h
 *	  The lanes that a transaction holds.
 *
 * It begins with its own, which has its undo log.  It joins the main lane to allocate or
 * free a block, and a slab's lane to free an object there.  It keeps them all until its log
 * is empty again.
 */
#ifndef DASH_POOL_LANE_H
#define DASH_POOL_LANE_H

#include "pool/lock.h"

/* Returns false, with pool->trouble set, if the transaction has failed.  That may be DASH_BUSY. */
static inline bool
dash_lane_join(DashPool *pool, uint32_t number)
{
	DashLane *lane = &pool->lanes[number];

	if (pool->trouble != DASH_OK || (pool->held >> number & 1) != 0)
		return pool->trouble == DASH_OK;
	if ((pool->trouble = dash_lock(pool, &lane->lock)) != DASH_OK)
		return false;

	pool->trouble = lane->log_used == 0 ? dash_pool_map_parts(pool) : DASH_DAMAGED;
	if (pool->trouble == DASH_OK)
		pool->held |= UINT32_C(1) << number;
	else
		dash_unlock(&lane->lock);
	return pool->trouble == DASH_OK;
}

#endif /* DASH_POOL_LANE_H */
