/*
 * split.h
 *	  Making room in a full segment.
 */
#ifndef DASH_TABLE_DIRECTORY_SPLIT_H
#define DASH_TABLE_DIRECTORY_SPLIT_H

#include "table/directory/directory.h"

/* Grow by a split or by a chained bucket, if a split is due or the word has no room. */
extern DashStatus dash_grow(DashTable *table, uint64_t word);

/* Free the sibling that an unfinished split left to a locked segment, if there is one. */
extern DashStatus dash_drop_sibling(DashTable *table, DashSegment *segment);

#endif /* DASH_TABLE_DIRECTORY_SPLIT_H */
