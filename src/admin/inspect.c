/*
 * inspect.c
 *	  dash_index_stats(), and the function behind the view dash_indexes.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/table.h"
#include "access/xlog.h"
#include "catalog/index.h"
#include "funcapi.h"
#include "storage/bufmgr.h"
#include "storage/lmgr.h"
#include "utils/builtins.h"
#include "utils/timestamp.h"

#include "index/options.h"
#include "admin/inspect.h"
#include "compat.h"
#include "home/files.h"
#include "home/home.h"
#include "index/rebuild.h"

PG_FUNCTION_INFO_V1(dash_index_stats);
PG_FUNCTION_INFO_V1(dash_index_status);

static void
require_dash_index(Relation relation)
{
	if (!dash_is_ours(relation) || relation->rd_rel->relkind != RELKIND_INDEX)
		ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
				errmsg("\"%s\" is not a dash index", RelationGetRelationName(relation)),
				dash_is_ours(relation) ? errdetail("A partitioned index has no pool of its own.")
									   : 0);
	if (RELATION_IS_OTHER_TEMP(relation))
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("cannot access temporary indexes of other sessions"));
}

static bool
is_absent_on_standby(Relation relation)
{
	return RecoveryInProgress() && !RelationIsPermanent(relation);
}

DashIndex *
dash_inspect_begin(Oid index_oid)
{
	Oid		   heap_oid = IndexGetRelation(index_oid, true);
	Relation   heap = OidIsValid(heap_oid) ? table_open(heap_oid, AccessShareLock) : NULL;
	Relation   relation = relation_open(index_oid, AccessShareLock);
	DashIndex *index = NULL;

	require_dash_index(relation);
	if (!relation->rd_index->indisvalid)
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("index \"%s\" is not valid", RelationGetRelationName(relation)));

	if (!is_absent_on_standby(relation))
		index = dash_index_open(relation);
	if (index != NULL && !RecoveryInProgress())
		dash_make_usable(index);
	if (index == NULL || heap == NULL || !dash_index_is_ready(index, heap))
		ereport(
			ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
			errmsg("index \"%s\" has no pool on this server", RelationGetRelationName(relation)),
			errhint("The view dash_indexes shows its state."));
	table_close(heap, NoLock);
	return index;
}

void
dash_inspect_end(DashIndex *index)
{
	Oid heap_oid = index->relation->rd_index->indrelid;

	relation_close(index->relation, AccessShareLock);
	UnlockRelationOid(heap_oid, AccessShareLock);
}

static Datum
make_result(FunctionCallInfo fcinfo, Datum *values, bool *isnull)
{
	TupleDesc description;

	if (get_call_result_type(fcinfo, NULL, &description) != TYPEFUNC_COMPOSITE)
		elog(ERROR, "return type must be a row type");
	return HeapTupleGetDatum(heap_form_tuple(description, values, isnull));
}

/* Sets the path, and returns the disk space, of the pool that the handle has open. */
static int64
measure_pool(const DashHandle *handle, char *path)
{
	dash_pool_path(path, &handle->name, handle->note.pool_id);
	return handle->table != NULL ? dash_tree_bytes(path) : 0;
}

static DashTableStats
read_stats(DashIndex *index)
{
	DashTableStats stats;

	while (dash_handle_refresh(index->handle) >= DASH_POOL_SUPERSET)
	{
		DashStatus status = dash_table_stats(index->handle->table, &stats);
		bool	   damaged;

		if (status == DASH_OK)
			return stats;
		damaged = dash_status_reason(status) != DASH_REASON_NONE;
		dash_index_failed(index, status, "read");
		if (damaged)
			ereport(ERROR, errcode(ERRCODE_INDEX_CORRUPTED),
					errmsg("the pool of index \"%s\" is damaged",
						   RelationGetRelationName(index->relation)),
					errdetail("It will be rebuilt."));
	}
	return (DashTableStats){.persistent_memory = dash_home_is_persistent()};
}

PGDLLEXPORT Datum
dash_index_stats(PG_FUNCTION_ARGS)
{
	static const char *const kinds[] = {
		[DASH_KEY_EXACT] = "exact", [DASH_KEY_HASHED] = "hashed", [DASH_KEY_STORED] = "stored"};
	char		   path[MAXPGPATH];
	DashIndex	  *index = dash_inspect_begin(PG_GETARG_OID(0));
	DashTableStats stats = read_stats(index);
	Datum		   values[] = {
				 Int64GetDatum(stats.entries),
				 Int64GetDatum(stats.keys),
				 Int64GetDatum(stats.segments),
				 Float8GetDatum(stats.slots > 0 ? (double) stats.keys / (double) stats.slots : 0),
				 Int64GetDatum(measure_pool(index->handle, path)),
				 BoolGetDatum(stats.persistent_memory),
				 Int64GetDatum(stats.stashed_keys),
				 Int64GetDatum(stats.directory_entries),
				 CStringGetTextDatum(index->meta.scheme == DASH_LINEAR ? "linear" : "extendible"),
				 CStringGetTextDatum(kinds[index->meta.key.kind]),
	 };
	bool isnull[lengthof(values)] = {0};

	dash_inspect_end(index);
	return make_result(fcinfo, values, isnull);
}

static const char *
name_state(DashIndex *index, Relation heap)
{
	DashHandle *handle = index->handle;

	if (!index->meta.replicated && RecoveryInProgress())
		return "not replicated";
	if (dash_index_is_ready(index, heap))
		return handle->table == NULL		  ? "empty"
			   : dash_handle_is_exact(handle) ? "ready"
											  : "confirming";
	if (handle->state == DASH_POOL_RECEIVING || dash_pool_is_locked(&handle->name))
		return "rebuilding";
	return "waiting";
}

enum
{
	COLUMN_STATE,
	COLUMN_PATH,
	COLUMN_BYTES,
	COLUMN_REASON,
	COLUMN_TIME,
	STATE_COLUMNS,
};

static const char *
describe_index(Relation relation, Datum *values, bool *isnull)
{
	char		path[MAXPGPATH];
	DashIndex  *index;
	DashHandle *handle;
	Relation	heap;
	const char *state;

	require_dash_index(relation);
	if (is_absent_on_standby(relation))
		return "not replicated";
	if (!relation->rd_index->indisvalid)
		return "invalid";

	index = dash_index_open(relation);
	handle = index->handle;

	/* The files may have gone from under a mapping of ours. */
	dash_handle_reload(handle);
	heap = table_open(relation->rd_index->indrelid, NoLock);
	state = name_state(index, heap);
	table_close(heap, NoLock);

	values[COLUMN_BYTES] = Int64GetDatum(measure_pool(handle, path));
	isnull[COLUMN_BYTES] = false;
	values[COLUMN_PATH] = CStringGetTextDatum(path);
	isnull[COLUMN_PATH] = handle->table == NULL;
	values[COLUMN_REASON] = CStringGetTextDatum(dash_reason_text(handle->note.rebuild_reason));
	values[COLUMN_TIME] = TimestampTzGetDatum(handle->note.rebuild_time);
	isnull[COLUMN_REASON] = isnull[COLUMN_TIME] = handle->note.rebuild_reason == DASH_REASON_NONE;
	return state;
}

/* Waits for nothing and keeps no lock, as it is called for every index at once. */
PGDLLEXPORT Datum
dash_index_status(PG_FUNCTION_ARGS)
{
	Oid			oids[] = {IndexGetRelation(PG_GETARG_OID(0), true), PG_GETARG_OID(0)};
	size_t		nlocked = 0;
	Datum		values[STATE_COLUMNS] = {0};
	bool		isnull[STATE_COLUMNS];
	const char *state = "locked";

	dash_require_preload();
	if (!OidIsValid(oids[0]))
		PG_RETURN_NULL();

	memset(isnull, true, sizeof(isnull));
	while (nlocked < lengthof(oids) && ConditionalLockRelationOid(oids[nlocked], AccessShareLock))
		nlocked++;
	if (nlocked == lengthof(oids))
	{
		Relation relation = try_relation_open(oids[1], NoLock);

		state = relation != NULL ? describe_index(relation, values, isnull) : NULL;
		if (relation != NULL)
			relation_close(relation, NoLock);
	}
	while (nlocked > 0)
		UnlockRelationOid(oids[--nlocked], AccessShareLock);

	if (state == NULL)
		PG_RETURN_NULL();
	values[COLUMN_STATE] = CStringGetTextDatum(state);
	isnull[COLUMN_STATE] = false;
	return make_result(fcinfo, values, isnull);
}
