/*
 * make.h
 *	  Make an index's next pool, in memory if it can be, and put it in use.
 */
#ifndef DASH_INDEX_MAKE_H
#define DASH_INDEX_MAKE_H

#include "index/index.h"

typedef enum DashPlace
{
	DASH_ANYWHERE,
	DASH_IN_MEMORY,
	DASH_IN_HOME,
} DashPlace;

typedef struct DashOrder
{
	/* Create pool->table in that directory.  May raise an error, and may be called twice. */
	DashStatus (*create)(DashMapping *pool, const char *directory, void *arg);
	void *arg;

	DashPoolPhase state; /* in which to publish it */
	DashPlace	  place;
	int64		  bytes;
	uint64		  replaces; /* the id of the index's present pool, or 0 */
	DashReason	  reason;
	TimestampTz	  load_time;
} DashOrder;

/* A false result leaves the cause in errno: EBUSY if another process got there first. */
extern bool dash_make_pool(DashIndex *index, const DashOrder *order);

#endif /* DASH_INDEX_MAKE_H */
