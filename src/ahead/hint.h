/*
 * hint.h
 *	  Bring into the caches what the coming lookups or inserts of one index will need.
 *
 * Nothing that is found here is used for anything else, and no failure is reported.
 */
#ifndef DASH_AHEAD_HINT_H
#define DASH_AHEAD_HINT_H

#include "nodes/execnodes.h"

/* How many rows are read ahead at a time. */
#define DASH_AHEAD_ROWS 32

typedef enum DashIndexUse
{
	DASH_USE_INSERT,
	DASH_USE_LOOKUP, /* by an index-only scan that seldom needs the heap */
	DASH_USE_FETCH,
} DashIndexUse;

/*
 * A plan's description of an index, as a List so that it can be copied and sent to workers.
 * "table" is a position in the range table.  For each column there is a harmless expression of
 * the outer row, and the type that the operator takes it for, or InvalidOid for the column's.
 */
extern List *dash_hint_describe(Index table, Oid index, DashIndexUse use, List *values,
								List *types);
extern Oid	 dash_hint_described_index(const List *description);

typedef struct DashHint DashHint;

/* Returns NULL if no hints can be given.  "parent" has the outer side whose rows they are of. */
extern DashHint *dash_hint_begin(const List *description, PlanState *parent);
extern void		 dash_hint_end(DashHint *hint);

/* Without a pool there is nothing to look ahead in. */
extern bool dash_hint_has_pool(DashHint *hint);

/* Note the key of the context's outer row.  It may point into the current memory context. */
extern void dash_hint_add(DashHint *hint, ExprContext *context);

/* Start loading what the keys noted since the last call will need. */
extern void dash_hint_give(DashHint *hint);

#endif /* DASH_AHEAD_HINT_H */
