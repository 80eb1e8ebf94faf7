/*
 * duplicate.h
 *	  Search a whole index for two equal rows.
 */
#ifndef DASH_INDEX_DUPLICATE_H
#define DASH_INDEX_DUPLICATE_H

#include "index/index.h"
#include "key/rows.h"

/* Returns whether the snapshot sees two, and if so their TIDs. */
extern bool dash_find_duplicate(DashIndex *index, DashRows *rows, Snapshot snapshot,
								uint64 tids[2]);

#endif /* DASH_INDEX_DUPLICATE_H */
