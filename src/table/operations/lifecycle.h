/*
 * lifecycle.h
 *	  Creating a table in steps, for the builder.
 *
 * Nobody else has the table open yet, and a crash leaves one that cannot be opened.
 */
#ifndef DASH_TABLE_OPERATIONS_LIFECYCLE_H
#define DASH_TABLE_OPERATIONS_LIFECYCLE_H

#include "table/segment/segment.h"

/* The segments that a new table starts with, numbered in the order of their ranges. */
typedef struct DashPlan
{
	uint64_t total;
	uint64_t added;
	uint32_t shift; /* from a position to its segment's number */
} DashPlan;

/* Make the pool and an empty directory.  After a failure *table is NULL. */
extern DashStatus dash_create_begin(const char *directory, const DashHost *host,
									const DashLayout *layout, DashPlan plan, DashTable **table);

/* Add the next segment, empty.  From then on its keys can be inserted. */
extern DashStatus dash_create_segment(DashTable *table, DashPlan *plan, DashSegment **segment);

/* Once all segments are there, make the table one that can be opened. */
extern void dash_create_end(DashTable *table);

static inline DashWidth
dash_layout_width(const DashLayout *layout)
{
	return layout->narrow ? DASH_NARROW : DASH_WIDE;
}

static inline DashPlan
dash_plan(const DashLayout *layout, uint64_t keys, int fillfactor)
{
	uint64_t per_hundred =
		dash_segment_slots(dash_layout_width(layout)) * dash_min(dash_max(fillfactor, 1), 100);
	uint64_t total =
		dash_divide_up(dash_min(dash_max(keys, 1), UINT64_MAX / 200) * 100, per_hundred);

	return (DashPlan){total, 0, __builtin_clzll(total)};
}

#endif /* DASH_TABLE_OPERATIONS_LIFECYCLE_H */
