/*
 * index.h
 *	  An open dash index: its relation, its key format and its pools.
 */
#ifndef DASH_INDEX_INDEX_H
#define DASH_INDEX_INDEX_H

#include "utils/rel.h"

#include "page/visit.h"
#include "poolmgr/handle.h"

/* Valid while the relation is open, and at most until the transaction ends. */
typedef struct DashIndex
{
	Relation	relation;
	DashHandle *handle;
	DashMeta	meta;
	DashKeyDesc keys;
} DashIndex;

/* An outdated index is converted first, so its table must be locked. */
extern DashIndex *dash_index_open(Relation relation);

extern DashIndex *dash_index_describe(Relation relation, const DashMeta *meta);

/* May a query use it?  It need not have a pool.  This does not convert it, but has that done. */
extern bool dash_index_is_usable(Relation relation);

/* A standby has the pages of an index with replicated = off, but could keep no pool of it. */
extern bool dash_index_is_followed(const DashIndex *index);

/* Raise the error in errno.  "action" is a verb. */
_Noreturn extern void dash_index_error(const DashIndex *index, const char *action);

/* The table that has every entry, or NULL.  See handle.h for how long it may be used. */
static inline DashTable *
dash_index_table(DashIndex *index)
{
	DashTable *table = dash_handle_read(index->handle);

	if (unlikely(index->handle->error != 0))
	{
		errno = index->handle->error;
		dash_index_error(index, "open");
	}
	return table;
}

/* After a failed call on that table.  If this returns, get the table anew and try again. */
extern void dash_index_failed(DashIndex *index, DashStatus status, const char *action);

/* Rises before VACUUM frees the TIDs of entries that it has removed.  Read it before them. */
static inline uint64
dash_index_vacuums(const DashIndex *index)
{
	uint64 count = pg_atomic_read_u64(&index->handle->signals->vacuums);

	pg_read_barrier();
	return count;
}

#endif /* DASH_INDEX_INDEX_H */
