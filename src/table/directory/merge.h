/*
 * merge.h
 *	  Merging sparse segments.
 */
#ifndef DASH_TABLE_DIRECTORY_MERGE_H
#define DASH_TABLE_DIRECTORY_MERGE_H

#include "table/directory/directory.h"

/* An attempt to merge the segment at a position into the one that it was split from. */
typedef struct DashMerge
{
	uint64_t  position;
	DashRange range; /* of the segment at that position afterwards */
	bool	  merged;
} DashMerge;

extern DashStatus dash_merge(DashTable *table, void *argument);

#endif /* DASH_TABLE_DIRECTORY_MERGE_H */
