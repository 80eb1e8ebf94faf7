/*
 * inspect.h
 *	  What the SQL functions that look at an index have in common.
 */
#ifndef DASH_ADMIN_INSPECT_H
#define DASH_ADMIN_INSPECT_H

#include "index/index.h"

extern bool dash_owns(Oid index_oid);

/*
 * The index that is the first argument must be the caller's, or the function granted to one of the
 * caller's roles.  From version 1.1 it is granted to PUBLIC too, but only so that owners get here.
 */
extern void dash_require_permission(FunctionCallInfo fcinfo);

extern void dash_require_index(Relation relation);
extern bool dash_is_absent_on_standby(Relation relation);

typedef enum DashOpening
{
	DASH_OPENED,
	DASH_INDEX_LOCKED,
	DASH_INDEX_GONE,
} DashOpening;

/* Lock an index and its table, and open it.  This never waits, so it holds up no DDL or redo. */
extern DashOpening dash_try_open(Oid index_oid, Relation *relation);
extern void		   dash_close_and_unlock(Relation relation);

/* The same with waiting, for a dash index that this server can use. */
extern DashIndex *dash_inspect_begin(Oid index_oid);
extern void		  dash_inspect_end(DashIndex *index);

/* The space that a pool takes. */
extern int64 dash_pool_bytes(DashPoolDesc *desc);

/* Values beyond the function's columns are ignored. */
extern Datum dash_make_row(FunctionCallInfo fcinfo, Datum *values, bool *isnull);

#endif /* DASH_ADMIN_INSPECT_H */
