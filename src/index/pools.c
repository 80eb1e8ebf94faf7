/*
 * pools.c
 *	  Change the entries of an index's pools: the one that is ready, and any that is loading.
 */
#include "postgres.h"

#include "index/pools.h"
#include "poolmgr/directory.h"
#include "poolmgr/memory.h"
#include "poolmgr/ring.h"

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

	return dash_table_delete(pool->table, removal->entries, removal->count);
}

bool
dash_pools_remove(DashHandle *handle, const DashEntry *entries, int count)
{
	return dash_handle_change(handle, remove_from, &(Removal){entries, count});
}

/* A pool that is being loaded is sparse on purpose. */
static DashStatus
shrink(DashMapping *pool, const void *unused)
{
	DashStatus status =
		pool->desc->state == DASH_NOTE_READY ? dash_table_shrink(pool->table) : DASH_OK;

	/* Merging can wait for a VACUUM that has room to work in. */
	if (status != DASH_OK && (status != DASH_SYSTEM_ERROR || !dash_out_of_space()))
		return status;
	dash_measure_pool(pool->desc);
	return DASH_OK;
}

bool
dash_pools_shrink(DashHandle *handle)
{
	return dash_handle_change(handle, shrink, NULL);
}

void
dash_pools_give_up(DashHandle *handle)
{
	ereport(LOG, errcode_for_file_access(),
			errmsg("could not replay a change to a dash pool in \"%s\": %m", dash_home),
			errdetail("Queries will search the index's pages until its pool is loaded again."));
	dash_handle_discard(handle, DASH_REASON_REPLAY_FAILED);
}
