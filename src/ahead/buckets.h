/*
 * buckets.h
 *	  Have the kernel read many keys' buckets at once, for a pool that is not cached.
 */
#ifndef DASH_AHEAD_BUCKETS_H
#define DASH_AHEAD_BUCKETS_H

#include "index/index.h"

/* These keys are about to be looked up or inserted.  Like a lookup, this leaves the pool pinned. */
extern void dash_prefetch_buckets(DashIndex *index, const DashKey *keys, int count);

#endif /* DASH_AHEAD_BUCKETS_H */
