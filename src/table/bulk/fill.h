/*
 * fill.h
 *	  Filling a new segment at once, without locks and more tightly than inserts would.
 */
#ifndef DASH_TABLE_BULK_FILL_H
#define DASH_TABLE_BULK_FILL_H

#include "table/segment/segment.h"

/*
 * Put items, whose "word" is their hash, into an empty segment.  Nothing is flushed.  A
 * word gets only its first item, and some may find no room.  Those left over are moved to
 * the start of the array, in their order, and counted.
 */
extern size_t dash_segment_fill(const DashTable *table, DashSegment *segment, DashSlot *items,
								size_t count);

#endif /* DASH_TABLE_BULK_FILL_H */
