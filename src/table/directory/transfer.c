/*
 * transfer.c
 *	  Copying items between segments.
 */
#include "pool/transaction.h"
#include "table/directory/transfer.h"

DashStatus
dash_chain_bucket(DashTable *table, DashSegment *segment, bool overflowed)
{
	DashStatus status = dash_transaction_begin(&table->pool);

	if (status != DASH_OK)
		return status;
	dash_stash_extend(table, segment);
	if (overflowed && table->directory->overflowed != NULL)
		table->directory->overflowed(table);
	return dash_transaction_commit(&table->pool);
}

DashStatus
dash_copy_items(DashTable *table, DashBucketScan scan, DashRange range, DashSegment *to,
				bool may_chain)
{
	dash_assert(dash_segment_is_locked(table, scan.segment) && dash_segment_is_locked(table, to));
	while (dash_scan_next(table, &scan))
	{
		uint32_t used = dash_bucket_used(table->width, scan.spot.bucket);

		while (used != 0)
		{
			DashSlot   item = dash_bucket_item(table->width, scan.spot.bucket, __builtin_ctz(used));
			DashPlace  place = dash_place_of(table, to, item);
			DashSpot   spot;
			DashStatus status = DASH_OK;

			if (!dash_range_contains(range, dash_position(place.hash, table->scale)))
				used &= used - 1;
			else if ((status = dash_place_find_room(table, &place, true, &spot)) != DASH_OK)
				return status;
			else if (spot.bucket == NULL)
				status = may_chain ? dash_chain_bucket(table, to, false) : DASH_CONFLICT;
			else
			{
				dash_place_add(dash_persistence(&table->pool), &place, spot.bucket, item.cell);
				used &= used - 1;
			}
			if (status != DASH_OK)
				return status;
		}
	}
	return scan.status;
}

DashStatus
dash_fit_to_range(DashTable *table, DashSegment *segment)
{
	DashStatus status = dash_segment_prune(table, segment);

	return status == DASH_OK ? dash_segment_unstash(table, segment) : status;
}
