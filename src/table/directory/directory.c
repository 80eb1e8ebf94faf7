/*
 * directory.c
 *	  Locking the segment that a directory leads to.
 */
#include "table/directory/directory.h"

bool
dash_range_is_sound(const DashTable *table, DashRange range, uint64_t position)
{
	uint64_t length = range.end - range.first;
	uint64_t unit = UINT64_C(1) << DASH_MIN_SHIFT;

	if (range.first > position || position >= range.end || range.end > table->scale ||
		(range.first | range.end) % unit != 0)
		return false;
	return (range.first == 0 || length <= (range.first & -range.first)) &&
		   (range.end == table->scale || (length & (length - 1)) == 0);
}

DashStatus
dash_visit_locked(DashTable *table, uint64_t position, DashVisit *visit)
{
	DashStatus status = dash_visit(table, position, visit);

	if (status == DASH_OK)
		status = dash_segment_lock(table, visit->segment);
	if (status != DASH_OK)
		return status;

	if (!dash_visit_is_current(table, visit))
		status = DASH_BUSY;
	else if (!dash_range_is_sound(table, visit->segment->range, position))
		status = DASH_DAMAGED;
	if (status != DASH_OK)
		dash_segment_unlock(table, visit->segment);
	return status;
}
