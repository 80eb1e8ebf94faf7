/*
 * snapshot.h
 *	  Copying the items of a segment.
 */
#ifndef DASH_TABLE_OPERATIONS_SNAPSHOT_H
#define DASH_TABLE_OPERATIONS_SNAPSHOT_H

#include "table/segment/segment.h"

/*
 * The items of one segment at one instant, in table->copies.  In either width each has a word that
 * can be looked up, and what dash_cell_peek() makes of its cell.
 */
typedef struct DashSnapshot
{
	uint64_t  position;
	DashRef	  ref;
	DashRange range;
	size_t	  count;
	size_t	  stashed;
	size_t	  buckets;
	bool	  has_links;
	bool	  has_extras; /* a chain or a sibling */
	uint64_t  attempts;
} DashSnapshot;

extern DashStatus dash_snapshot(DashTable *table, uint64_t position, DashSnapshot *snapshot);

#endif /* DASH_TABLE_OPERATIONS_SNAPSHOT_H */
