/*
 * pool_build.h
 *	  Build the pool of a new index, a segment at a time.
 *
 * This is faster than a load, and fills segments further, but allows no writer beside it.
 * It works within maintenance_work_mem.
 */
#ifndef DASH_INDEX_POOL_BUILD_H
#define DASH_INDEX_POOL_BUILD_H

#include "index/index.h"

typedef struct DashPoolBuild DashPoolBuild;

/*
 * Offer each entry as it goes to its page, with the build as "arg".  An eager build keeps them,
 * which takes some memory at once; any other reads them back from the pages.
 */
extern DashPoolBuild *dash_pool_build_begin(DashIndex *index, bool eager);
extern void			  dash_pool_build_offer(void *arg, const DashKey *key, uint64 tid);

/*
 * Call this once the pages are complete, if the index is not small.  Returns the number of keys,
 * or 0 if there is no descriptor left for a pool.
 */
extern uint64 dash_pool_build_finish(DashPoolBuild *build);

extern void dash_pool_build_end(DashPoolBuild *build);

#endif /* DASH_INDEX_POOL_BUILD_H */
