/*
 * rebuild.h
 *	  Bring an index's pool into a usable state, whatever state it is in.
 */
#ifndef DASH_INDEX_REBUILD_H
#define DASH_INDEX_REBUILD_H

#include "index/index.h"

/* Open an index for writing.  An unlogged one that was reset gets its build id here. */
extern DashIndex *dash_index_open_for_insert(Relation relation);

/*
 * Give the index all its entries, or wait for whoever is doing that.  Afterwards
 * it is empty or has a settled pool, though that may be gone again at any time.
 * Not for standbys, nor for parallel mode.
 */
extern void dash_make_usable(DashIndex *index);

/* The same, and an empty index gets a pool. */
extern void dash_make_writable(DashIndex *index);

/* The table to insert into, made or waited for if need be.  Valid until the next refresh. */
static inline DashTable *
dash_writable_table(DashIndex *index)
{
	while (unlikely(dash_handle_refresh(index->handle) < DASH_POOL_SUPERSET ||
					!dash_handle_is_settled(index->handle)))
		dash_make_writable(index);
	return index->handle->table;
}

/* Can queries use the index without reading the whole heap? */
extern bool dash_index_is_ready(DashIndex *index, Relation heap);

/*
 * A worker's job: all that the pool needs, on a primary or a standby.  Returns
 * false if it is to be called again, in a new transaction.
 */
extern bool dash_mend(DashIndex *index, Relation heap);

#endif /* DASH_INDEX_REBUILD_H */
