/*
 * index.c
 *	  An open dash index: its relation, its key format and its pool.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/sinval.h"
#include "utils/lsyscache.h"

#include "home/home.h"
#include "index/index.h"

DashIndex *
dash_index_describe(Relation relation, const DashMeta *meta)
{
	DashIndex *index = palloc(sizeof(DashIndex));

	index->relation = relation;
	index->handle = dash_handle_get(MyDatabaseId, meta->build_id);
	index->meta = *meta;
	index->gives_way = false;
	dash_key_describe(&index->keys, relation, &meta->key);
	return index;
}

DashIndex *
dash_index_open(Relation relation)
{
	DashMeta meta;

	dash_require_preload();
	if (!dash_meta_read(relation, &meta))
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("index \"%s\" has not been built", RelationGetRelationName(relation)),
				errhint("Please REINDEX it."));
	return dash_index_describe(relation, &meta);
}

void
dash_index_failed(DashIndex *index, DashStatus status, const char *action)
{
	DashReason reason = dash_status_reason(status);

	if (reason != DASH_REASON_NONE)
		dash_handle_condemn(index->handle, reason);
	else if (status != DASH_INTERRUPTED)
		dash_home_error(action, RelationGetRelationName(index->relation));
	dash_handle_interrupts();
}

DashPoolState
dash_index_state(DashIndex *index)
{
	DashPoolState state = dash_handle_refresh(index->handle);

	if (index->handle->error != 0)
	{
		errno = index->handle->error;
		dash_home_error("open", RelationGetRelationName(index->relation));
	}
	return state;
}

bool
dash_index_still_has(DashIndex *index, uint64 pool_id)
{
	return dash_index_state(index) >= DASH_POOL_SUPERSET && index->handle->note.pool_id == pool_id;
}

/* This is not transactional, and works on a standby. */
void
dash_index_invalidate_plans(const DashIndex *index)
{
	SharedInvalidationMessage message = {.rc = {.id = SHAREDINVALRELCACHE_ID,
												.dbId = MyDatabaseId,
												.relId = index->relation->rd_index->indrelid}};

	SendSharedInvalidMessages(&message, 1);
}

void
dash_index_miss_pool(DashIndex *index)
{
	/* A plan that goes on using the index reads the whole heap for each probe. */
	if (!index->handle->missed)
		dash_index_invalidate_plans(index);
	index->handle->missed = true;
	dash_handle_request_mending(index->handle, InvalidTransactionId);
}

void
dash_index_pause(const DashIndex *index)
{
	CHECK_FOR_INTERRUPTS();
	if (index->gives_way && dash_ddl_is_waiting(index->relation))
		ereport(ERROR, errcode(ERRCODE_LOCK_NOT_AVAILABLE),
				errmsg("work on index \"%s\" gave way to a conflicting lock request",
					   RelationGetRelationName(index->relation)));
}
