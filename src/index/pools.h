/*
 * pools.h
 *	  Change the entries of an index's pools: the one that is ready, and any that is loading.
 *
 * Redo uses these too, so none raises an error over a pool.  A false result means that a pool
 * which is still in use may lack the change, and leaves the system's error in errno.
 */
#ifndef DASH_INDEX_POOLS_H
#define DASH_INDEX_POOLS_H

#include "access/xlogdefs.h"

#include "poolmgr/handle.h"

/* "lsn" is the end of the record of the entry's append, if a crash could lose that. */
extern bool dash_pools_insert(DashHandle *handle, const DashKey *key, uint64 tid, XLogRecPtr lsn);
extern bool dash_pools_remove(DashHandle *handle, const DashEntry *entries, int count);

/* Give space back, if enough entries have been removed to pay for a pass over the pool. */
extern bool dash_shrink_is_due(DashPoolDesc *desc);
extern bool dash_pools_shrink(DashHandle *handle);

/* Repair at once all that a crash has left in the pool, which lookups would repair bit by bit. */
extern bool dash_pools_recover(DashHandle *handle);

/* For redo, after a false result: log it, and go on without the pools. */
extern void dash_pools_give_up(DashHandle *handle);

#endif /* DASH_INDEX_POOLS_H */
