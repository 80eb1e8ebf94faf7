/*
 * estimate.h
 *	  How large an index's pool will be, from a sample of its pages.
 */
#ifndef DASH_INDEX_ESTIMATE_H
#define DASH_INDEX_ESTIMATE_H

#include "index/index.h"

typedef struct DashEstimate
{
	uint64 keys; /* distinct ones */
	int64  bytes;
} DashEstimate;

/* For a pool with that percentage of its slots in use.  Reads a bounded number of pages. */
extern DashEstimate dash_estimate_pool(const DashIndex *index, int fillfactor);

#endif /* DASH_INDEX_ESTIMATE_H */
