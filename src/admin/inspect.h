/*
 * inspect.h
 *	  What the SQL functions that look at an index have in common.
 */
#ifndef DASH_ADMIN_INSPECT_H
#define DASH_ADMIN_INSPECT_H

#include "index/index.h"

/*
 * From version 1.1 these functions are granted to PUBLIC, for the sake of owners.  That grant
 * gives no more, while one to a role still covers every index.
 */
extern bool dash_owns(Oid index_oid);
extern bool dash_has_own_grant(Oid function);

/* For the function that is being called, and the index that is its first argument. */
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
extern int64 dash_desc_bytes(DashPoolDesc *desc);

static inline int64
dash_pool_bytes(const DashMapping *pool)
{
	return pool != NULL ? dash_desc_bytes(pool->desc) : 0;
}

/* Values beyond the function's columns are ignored. */
extern Datum dash_make_row(FunctionCallInfo fcinfo, Datum *values, bool *isnull);

#endif /* DASH_ADMIN_INSPECT_H */
