/*
 * distinct.h
 *	  Counting the distinct hashes among a segment's entries.
 */
#ifndef DASH_TABLE_BULK_DISTINCT_H
#define DASH_TABLE_BULK_DISTINCT_H

#include "table/segment/bucket.h"

#define DASH_DISTINCT_BITS 13

/* Room to count in: indexes of items, from 1, by open addressing. */
typedef struct DashDistinct
{
	uint32_t items[1 << DASH_DISTINCT_BITS];
} DashDistinct;

/* An item's "word" is its hash.  The count stops at several times what a segment can hold. */
extern size_t dash_count_distinct(DashDistinct *seen, const DashSlot *items, size_t count);

#endif /* DASH_TABLE_BULK_DISTINCT_H */
