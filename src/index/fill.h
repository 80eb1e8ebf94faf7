/*
 * fill.h
 *	  Make the pool of a new index, a segment at a time.
 *
 * This is faster than a load, and fills segments further, but allows no writer beside it.
 * It works within maintenance_work_mem.
 */
#ifndef DASH_INDEX_FILL_H
#define DASH_INDEX_FILL_H

#include "index/index.h"

typedef struct DashFill DashFill;

/*
 * Offer each entry as it goes to its page, with the fill as "arg".  An eager fill keeps them,
 * which takes some memory at once; any other reads them back from the pages.
 */
extern DashFill *dash_fill_begin(DashIndex *index, bool eager);
extern void		 dash_fill_offer(void *arg, const DashKey *key, uint64 tid);

/* Once the pages are complete, and if the index is not small.  Returns the number of keys, or 0 if
 * there is no descriptor left for a pool. */
extern uint64 dash_fill_pool(DashFill *fill);

extern void dash_fill_end(DashFill *fill);

#endif /* DASH_INDEX_FILL_H */
