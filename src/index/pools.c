/*
 * pools.c
 *	  Change the entries of an index's pools: the one that is ready, and any that is loading.
 */
#include "postgres.h"

#include "index/pools.h"
#include "pool/hooks.h"
#include "poolmgr/directory.h"
#include "poolmgr/ring.h"

/* A pool shrinks once it has lost one entry in so many. */
#define SHRINK_RATIO 8

typedef struct Insertion
{
	const DashKey *key;
	uint64		   tid;
	XLogRecPtr	   lsn; /* of its append, if a crash could lose that */
} Insertion;

typedef struct Removal
{
	const DashEntry *entries;
	int				 count;
} Removal;

static DashStatus
insert_into(DashMapping *pool, const void *arg)
{
	const Insertion *insertion = arg;

	if (insertion->lsn != InvalidXLogRecPtr)
		dash_ring_add(pool->desc->index_id, (DashEntry){insertion->key->word, insertion->tid},
					  insertion->lsn);
	return dash_table_insert(pool->table, insertion->key, insertion->tid);
}

bool
dash_pools_insert(DashHandle *handle, const DashKey *key, uint64 tid, XLogRecPtr lsn)
{
	return dash_handle_change(handle, insert_into, &(Insertion){key, tid, lsn});
}

static DashStatus
remove_from(DashMapping *pool, const void *arg)
{
	const Removal *removal = arg;

	pg_atomic_fetch_add_u64(&pool->desc->removed, removal->count);
	return dash_table_delete(pool->table, removal->entries, removal->count);
}

bool
dash_pools_remove(DashHandle *handle, const DashEntry *entries, int count)
{
	return dash_handle_change(handle, remove_from, &(Removal){entries, count});
}

/* A pool that is being loaded is sparse on purpose. */
bool
dash_shrink_is_due(DashPoolDesc *desc)
{
	int64 removed = (int64) pg_atomic_read_u64(&desc->removed);

	return desc->phase == DASH_POOL_READY &&
		   removed * desc->entry_bytes * SHRINK_RATIO >= dash_pool_size(desc);
}

static DashStatus
shrink(DashMapping *pool, const void *unused)
{
	DashStatus status;

	if (!dash_shrink_is_due(pool->desc))
		return DASH_OK;
	dash_kill_point("shrink");
	status = dash_table_shrink(pool->table);

	/* Merging can wait for a VACUUM that has room to work in. */
	if (status == DASH_SYSTEM_ERROR && dash_out_of_space())
		return DASH_OK;
	if (status == DASH_OK)
		pg_atomic_write_u64(&pool->desc->removed, 0);
	return status;
}

bool
dash_pools_shrink(DashHandle *handle)
{
	return dash_handle_change(handle, shrink, NULL);
}

static DashStatus
recover(DashMapping *pool, const void *unused)
{
	DashTableStats stats;
	DashStatus	   status = pool->desc->crashed ? dash_table_stats(pool->table, &stats) : DASH_OK;

	if (status == DASH_OK)
		pool->desc->crashed = false;
	return status;
}

bool
dash_pools_recover(DashHandle *handle)
{
	return dash_handle_change(handle, recover, NULL);
}

void
dash_pools_give_up(DashHandle *handle)
{
	ereport(
		LOG, errcode_for_file_access(),
		errmsg("could not replay a change to a dash pool in \"%s\": %m", dash_cluster_directory),
		errdetail("Queries will search the index's pages until its pool is loaded again."));
	dash_handle_discard(handle, DASH_REASON_REPLAY_FAILED);
}
