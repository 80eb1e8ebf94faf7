/*
 * snapshot.c
 *	  Copying the items of a segment.
 *
 * This is done optimistically, since taking the locks would dirty every page of the
 * table.  Only a segment that keeps changing under the copy is locked.
 */
#include <stdlib.h>

#include "table/directory/directory.h"
#include "table/operations/snapshot.h"

#define OPTIMISTIC_ATTEMPTS 8

static DashStatus
reserve_copies(DashTable *table, size_t count)
{
	size_t	  max = dash_max(2 * count, dash_segment_slots(table->width));
	DashSlot *copies;

	if (count <= table->max_copies)
		return DASH_OK;
	copies = realloc(table->copies, max * sizeof(DashSlot));
	if (copies == NULL)
		return DASH_SYSTEM_ERROR;
	table->copies = copies;
	table->max_copies = max;
	return DASH_OK;
}

DASH_INLINE DashSlot
copy_item(const DashTable *table, DashBucket *bucket, int index)
{
	DashSlot item = dash_bucket_item(table->width, bucket, index);

	if (table->width == DASH_WIDE)
		return item;
	return (DashSlot){dash_unhash(item.word, table->seed),
					  dash_cell_unpack(DASH_NARROW, &table->packing, item.cell)};
}

static DashStatus
copy_segment(DashTable *table, const DashVisit *visit, DashSnapshot *snapshot, DashGuard guard)
{
	DashSegment	  *segment = visit->segment;
	DashBucketScan scan = dash_scan_from(segment, 0);
	uint64_t	   cells = 0;
	size_t		   count = 0;
	size_t		   near = 0;

	scan.guard = guard;
	while (dash_scan_next(table, &scan))
	{
		if (reserve_copies(table, count + dash_bucket_slots(table->width)) != DASH_OK)
			return DASH_SYSTEM_ERROR;
		for (uint32_t used = dash_bucket_used(table->width, scan.spot.bucket); used != 0;
			 used &= used - 1)
		{
			DashSlot item = copy_item(table, scan.spot.bucket, __builtin_ctz(used));

			table->copies[count++] = item;
			cells |= item.cell | (item.cell - 1);
		}
		if (!dash_is_stashed(table, scan.spot))
			near = count;
	}
	snapshot->ref = visit->ref;
	snapshot->range = segment->range;
	snapshot->count = count;
	snapshot->stashed = count - near;
	snapshot->buckets = scan.spot.index;
	snapshot->has_links = cells >= DASH_PAYLOAD_CEILING;
	snapshot->has_extras = segment->chain != 0 || segment->sibling != 0;
	return scan.status;
}

static DashStatus
copy_optimistically(DashTable *table, DashSnapshot *snapshot)
{
	DashGuard  guards[DASH_SEGMENT_BUCKETS] = {0};
	uint32_t   nbuckets = table->nbuckets;
	DashVisit  visit;
	DashStatus status = dash_visit(table, snapshot->position, &visit);

	if (status != DASH_OK)
		return status;
	for (uint32_t i = 0; i < nbuckets; i++)
	{
		guards[i] = dash_guard(&visit.segment->buckets[i].lock);
		if (dash_is_locked(guards[i].version))
			return DASH_BUSY;
	}
	if (!dash_visit_is_current(table, &visit))
		return DASH_BUSY;

	status = copy_segment(table, &visit, snapshot, guards[0]);
	for (uint32_t i = 0; i < nbuckets; i++)
	{
		if (!dash_guard_holds(guards[i]))
			return DASH_BUSY;
	}
	return dash_range_is_sound(table, snapshot->range, snapshot->position) ? status : DASH_DAMAGED;
}

static DashStatus
attempt_snapshot(DashTable *table, void *argument)
{
	DashSnapshot *snapshot = argument;
	DashVisit	  visit;
	DashStatus	  status;

	if (snapshot->attempts++ < OPTIMISTIC_ATTEMPTS)
		return copy_optimistically(table, snapshot);

	status = dash_visit_locked(table, snapshot->position, &visit);
	if (status != DASH_OK)
		return status;
	status = copy_segment(table, &visit, snapshot, (DashGuard){0});
	dash_segment_unlock(table, visit.segment);
	return status;
}

DashStatus
dash_snapshot(DashTable *table, uint64_t position, DashSnapshot *snapshot)
{
	*snapshot = (DashSnapshot){.position = position};
	return dash_run(table, attempt_snapshot, snapshot);
}
