/*
 * index.h
 *	  An open dash index: its relation, its key format and its pool.
 */
#ifndef DASH_STORAGE_INDEX_H
#define DASH_STORAGE_INDEX_H

#include "utils/rel.h"

#include "storage/handle.h"
#include "storage/locking.h"
#include "storage/meta.h"

/* Valid while the relation is open, and at most until the transaction ends. */
typedef struct DashIndex
{
	Relation	relation;
	DashHandle *handle;
	DashMeta	meta;
	bool		gives_way; /* long work ends in an error if DDL is waiting for it */
	int			ncolumns;
	DashCoder	coders[FLEXIBLE_ARRAY_MEMBER];
} DashIndex;

extern DashIndex *dash_index_open(Relation relation);

/* For an index whose metapage is not written yet. */
extern DashIndex *dash_index_describe(Relation relation, const DashMeta *meta);

/* Returns false if a value is NULL: such rows equal nothing, and have no entry. */
static inline bool
dash_index_key(const DashIndex *index, const Datum *values, const bool *isnull, DashKey *key)
{
	for (int i = 0; i < index->ncolumns; i++)
	{
		if (isnull[i])
			return false;
	}
	*key = dash_key_make(&index->meta.key, index->coders, index->ncolumns, values);
	return true;
}

/* Real equality, as the operator classes define it.  No value may be NULL. */
extern bool dash_index_values_equal(const DashIndex *index, const Datum *a, const Datum *b);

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

#endif /* DASH_STORAGE_INDEX_H */
