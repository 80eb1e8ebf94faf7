/*
 * transfer.h
 *	  What splits and merges share: copying items between locked segments.
 *
 * Both copy first, and then move the boundary in the ranges and in the directory by one
 * transaction.  Before it the copies, and after it the originals, lie outside their
 * segment's range and are pruned.  So no crash leaves anything to finish.
 */
#ifndef DASH_TABLE_DIRECTORY_TRANSFER_H
#define DASH_TABLE_DIRECTORY_TRANSFER_H

#include "table/directory/directory.h"

/* Chain a bucket in a transaction of its own.  If "overflowed", the directory is told. */
extern DashStatus dash_chain_bucket(DashTable *table, DashSegment *segment, bool overflowed);

/*
 * Copy the items of a range, from a scan's buckets to another segment.  Unless
 * buckets may be chained, this stops with DASH_CONFLICT at one that has no room.
 */
extern DashStatus dash_copy_items(DashTable *table, DashBucketScan scan, DashRange range,
								  DashSegment *to, bool may_chain);

/* Bring a segment in line with its range, after items were copied in or out. */
extern DashStatus dash_fit_to_range(DashTable *table, DashSegment *segment);

#endif /* DASH_TABLE_DIRECTORY_TRANSFER_H */
