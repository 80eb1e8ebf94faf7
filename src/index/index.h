/*
 * index.h
 *	  An open dash index: its relation, its key format and its pool.
 */
#ifndef DASH_INDEX_INDEX_H
#define DASH_INDEX_INDEX_H

#include "utils/rel.h"

#include "home/handle.h"
#include "index/locking.h"
#include "page/meta.h"

/* Valid while the relation is open, and at most until the transaction ends. */
typedef struct DashIndex
{
	Relation	relation;
	DashHandle *handle;
	DashMeta	meta;
	bool		gives_way; /* long work ends in an error if DDL is waiting for it */
	DashKeyDesc keys;
} DashIndex;

extern DashIndex *dash_index_open(Relation relation);

/* For an index whose metapage is not written yet. */
extern DashIndex *dash_index_describe(Relation relation, const DashMeta *meta);

/*
 * Deal with a failed call on the index's table: service an interrupt, condemn a
 * bad pool, or raise an error.  If this returns, refresh and try again.
 */
extern void dash_index_failed(DashIndex *index, DashStatus status, const char *action);

/* Refresh, and raise an error if the pool's state cannot be learnt. */
extern DashPoolState dash_index_state(DashIndex *index);

/* The same, and say whether that pool is still the one in use. */
extern bool dash_index_still_has(DashIndex *index, uint64 pool_id);

/* Have cached plans for the table made anew, as the pool has come or gone. */
extern void dash_index_invalidate_plans(const DashIndex *index);

/* For a reader that finds no pool: ask for one, and have queries do without until then. */
extern void dash_index_miss_pool(DashIndex *index);

/* Call this now and then in long work, holding no buffer lock. */
extern void dash_index_pause(const DashIndex *index);

#endif /* DASH_INDEX_INDEX_H */
