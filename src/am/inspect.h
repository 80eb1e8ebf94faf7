/*
 * inspect.h
 *	  What the SQL functions that look at an index have in common.
 */
#ifndef DASH_AM_INSPECT_H
#define DASH_AM_INSPECT_H

#include "storage/index.h"

/* Lock a table and its dash index, and see that the index is empty or has a pool. */
extern DashIndex *dash_inspect_begin(Oid index_oid);
extern void		  dash_inspect_end(DashIndex *index);

#endif /* DASH_AM_INSPECT_H */
