/*
 * inspect.h
 *	  What the SQL functions that look at an index have in common.
 */
#ifndef DASH_ADMIN_INSPECT_H
#define DASH_ADMIN_INSPECT_H

#include "index/index.h"

/* Lock a table and its dash index, and see that this server can use the index. */
extern DashIndex *dash_inspect_begin(Oid index_oid);
extern void		  dash_inspect_end(DashIndex *index);

#endif /* DASH_ADMIN_INSPECT_H */
