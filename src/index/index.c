/*
 * index.c
 *	  An open dash index: its relation, its key format and its pools.
 */
#include "postgres.h"

#include "access/xlog.h"

#include "index/convert.h"
#include "index/index.h"
#include "poolmgr/directory.h"
#include "poolmgr/remove.h"

DashIndex *
dash_index_describe(Relation relation, const DashMeta *meta)
{
	DashIndex	*index = palloc(sizeof(DashIndex));
	DashIndexTag tag = dash_tag_of(relation, meta->build_id);

	if (unlikely(!dash_has_launcher))
		dash_stand_in_for_launcher();
	index->relation = relation;
	index->handle = dash_handle_get(&tag);
	index->meta = *meta;
	dash_key_describe(&index->keys, relation, &meta->key);
	return index;
}

DashIndex *
dash_index_open(Relation relation)
{
	DashMeta	   meta;
	DashMetaStatus status;

	dash_require_preload();
	while ((status = dash_meta_read(relation, &meta)) == DASH_META_OUTDATED)
		dash_convert(relation);
	if (status == DASH_META_UNBUILT)
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("index \"%s\" has not been built", RelationGetRelationName(relation)),
				errhint("Please REINDEX it."));
	return dash_index_describe(relation, &meta);
}

bool
dash_index_is_usable(Relation relation)
{
	DashMeta	   meta;
	DashMetaStatus status = dash_meta_read(relation, &meta);

	if (status == DASH_META_OUTDATED && !RecoveryInProgress())
	{
		DashIndexTag tag = dash_tag_of(relation, meta.build_id);

		dash_want_pool(&tag);
	}
	return status == DASH_META_CURRENT && (meta.replicated || !RecoveryInProgress());
}

bool
dash_index_is_followed(const DashIndex *index)
{
	return index->meta.replicated || !RecoveryInProgress();
}

void
dash_index_error(const DashIndex *index, const char *action)
{
	dash_unpin();
	dash_report_pool_error(ERROR, action, RelationGetRelationName(index->relation));
	pg_unreachable();
}

void
dash_index_failed(DashIndex *index, DashStatus status, const char *action)
{
	if (!dash_handle_recover(index->handle, index->handle->ready, status))
		dash_index_error(index, action);
}
