/*
 * fill.h
 *	  Make the pool of a new index, a segment at a time.
 *
 * This is faster than a load, and fills segments further, but allows no writer beside it.
 */
#ifndef DASH_INDEX_FILL_H
#define DASH_INDEX_FILL_H

#include "index/index.h"

/* Returns the number of distinct keys.  Works within maintenance_work_mem. */
extern uint64 dash_fill_pool(DashIndex *index);

#endif /* DASH_INDEX_FILL_H */
