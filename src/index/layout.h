/*
 * layout.h
 *	  What kind of table an index's pool is.
 *
 * A hashed key is rechecked anyway, and the pages keep its whole word, so its pool usually has
 * narrow slots.  Such a pool cannot tell apart keys that have the same short word: a lookup of one
 * gets the TIDs of all, and a walk gives only the short word.
 */
#ifndef DASH_INDEX_LAYOUT_H
#define DASH_INDEX_LAYOUT_H

#include "index/index.h"

/* For a pool that is made now.  The width depends on the heap's size, so the next may differ. */
extern DashLayout dash_index_layout(const DashIndex *index, size_t annex_bytes);

#endif /* DASH_INDEX_LAYOUT_H */
