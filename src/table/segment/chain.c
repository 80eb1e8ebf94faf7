/*
 * chain.c
 *	  Visiting a segment's buckets, and keeping the chain that follows them.
 */
#include "pool/slab.h"
#include "pool/transaction.h"
#include "table/segment/segment.h"

/* A chain's ranks fall at each step, so a damaged one cannot make a cycle. */
static DashBucket *
follow_chain(DashTable *table, DashBucketScan *scan)
{
	const DashBucket *previous = scan->next > DASH_SEGMENT_BUCKETS ? scan->spot.bucket : NULL;
	DashRef			  ref = dash_load(previous ? &previous->next : &scan->segment->chain);
	uint32_t		  rank = previous ? dash_load(&previous->lock) : UINT32_MAX;
	DashBucket		 *bucket;

	if (ref == 0)
		return NULL;
	if (scan->guard.lock != NULL && !dash_guard_holds(scan->guard))
	{
		scan->status = DASH_BUSY;
		return NULL;
	}
	bucket = dash_pool_at(&table->pool, ref, sizeof(DashBucket));
	if (bucket != NULL && dash_load(&bucket->lock) < rank)
		return bucket;
	scan->status = bucket == NULL ? dash_pool_trouble(&table->pool) : DASH_DAMAGED;
	return NULL;
}

bool
dash_scan_next(DashTable *table, DashBucketScan *scan)
{
	scan->spot.bucket = scan->next < DASH_SEGMENT_BUCKETS ? &scan->segment->buckets[scan->next]
														  : follow_chain(table, scan);
	scan->spot.index = scan->next++;
	return scan->spot.bucket != NULL;
}

void
dash_stash_extend(DashTable *table, DashSegment *segment)
{
	DashPool		 *pool = &table->pool;
	DashBucket		  bucket = {.next = segment->chain};
	const DashBucket *head =
		bucket.next != 0 ? dash_pool_at(pool, bucket.next, sizeof(bucket)) : NULL;

	dash_assert(pool->held != 0 && dash_segment_is_locked(table, segment));
	if (head != NULL)
		bucket.lock = head->lock + 1;
	dash_undo_store(
		pool, &segment->chain,
		dash_slab_allocate(pool, dash_slab_class(sizeof(bucket)), &bucket, sizeof(bucket)));
}

DashStatus
dash_stash_trim(DashTable *table, DashSegment *segment, bool all)
{
	DashBucketScan scan = dash_scan_from(segment, DASH_SEGMENT_BUCKETS);
	DashBucketScan kept = scan;
	DashRef		  *link = &segment->chain;

	while (dash_scan_next(table, &scan))
	{
		DashStatus status;

		if (!all && dash_bucket_used(table->width, scan.spot.bucket) != 0)
		{
			link = &scan.spot.bucket->next;
			kept = scan;
			continue;
		}
		status = dash_transaction_begin(&table->pool);
		if (status != DASH_OK)
			return status;
		dash_slab_free(&table->pool, *link);
		dash_undo_store(&table->pool, link, scan.spot.bucket->next);
		status = dash_transaction_commit(&table->pool);
		if (status != DASH_OK)
			return status;
		scan = kept;
	}
	return scan.status;
}
