/*
 * status.h
 *	  How the pool and table layers report the outcome of a call.
 *
 * Neither layer raises errors or leaves a lock held: every call returns, and a
 * call that fails has changed nothing that a lookup can see.
 */
#ifndef DASH_POOL_STATUS_H
#define DASH_POOL_STATUS_H

#include <errno.h>
#include <stdbool.h>

typedef enum DashStatus
{
	DASH_OK,
	DASH_CONFLICT,		/* a conditional insert's condition did not hold */
	DASH_INTERRUPTED,	/* the host ended a wait; the call may be repeated */
	DASH_SYSTEM_ERROR,	/* errno says which */
	DASH_MISSING,		/* there is no pool in that directory */
	DASH_DAMAGED,		/* the pool is not what we wrote */
	DASH_OTHER_VERSION, /* the pool has a format that we do not read */
} DashStatus;

/* Does errno tell of a full volume, or of a quota that is used up? */
static inline bool
dash_out_of_space(void)
{
	return errno == ENOSPC || errno == EDQUOT;
}

#endif /* DASH_POOL_STATUS_H */
