/*
 * fill.h
 *	  Filling a new segment at once, without locks and more tightly than inserts would.
 */
#ifndef DASH_TABLE_BULK_FILL_H
#define DASH_TABLE_BULK_FILL_H

#include "table/segment/segment.h"

/*
 * Put items, whose "word" is their whole hash and whose cell is not packed, into an empty segment.
 * Nothing is flushed.  A word gets only one item, a payload may not fit in its cell, and some may
 * find no room.  Those left over are moved before the others, in their order, and counted.
 */
extern size_t dash_segment_fill(const DashTable *table, DashSegment *segment, DashSlot *items,
								size_t count);

#endif /* DASH_TABLE_BULK_FILL_H */
