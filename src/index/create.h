/*
 * create.h
 *	  Give an index's next pool its storage, in memory if it can be, for a build or for a load.
 */
#ifndef DASH_INDEX_CREATE_H
#define DASH_INDEX_CREATE_H

#include "index/estimate.h"

typedef struct DashCreator
{
	/*
	 * Create pool->table.  This may raise an error, and is called again if another place is
	 * tried.
	 */
	DashStatus (*create_table)(DashMapping *pool, const char *directory, DashEstimate estimate,
							   void *arg);
	void *arg;

	bool for_load; /* or else for a build */
	int	 fillfactor;
} DashCreator;

typedef enum DashCreation
{
	DASH_CREATED, /* the handle has it mapped as "loading"; now move it on from CREATING */
	DASH_CREATION_NEEDLESS, /* the index has a pool, and no other is wanted */
	DASH_CREATION_TAKEN,	/* another process got there first */
	DASH_CREATION_REFUSED,	/* it is too soon after a failure, or there is no room or no descriptor
							 */
	DASH_CREATION_FAILED,	/* errno says why */
} DashCreation;

extern DashCreation dash_create_pool(DashIndex *index, DashCaller caller,
									 const DashCreator *creator);

/* Put a whole pool in use.  Returns false if it has been discarded, or is in use already. */
extern bool dash_publish_pool(DashPoolDesc *desc, uint64 entries);

#endif /* DASH_INDEX_CREATE_H */
