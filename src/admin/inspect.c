/*
 * inspect.c
 *	  dash_index_stats(), and the function behind the view dash_indexes.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/xlog.h"
#include "catalog/index.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "utils/builtins.h"
#include "utils/timestamp.h"

#include "admin/inspect.h"
#include "compat.h"
#include "home/home.h"
#include "index/convert.h"
#include "index/load.h"
#include "index/options.h"
#include "index/walk.h"
#include "pool/parts.h"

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
	Relation   relation;
	DashIndex *index = NULL;

	if (OidIsValid(heap_oid))
		LockRelationOid(heap_oid, AccessShareLock);
	relation = relation_open(index_oid, AccessShareLock);
	require_dash_index(relation);
	if (!relation->rd_index->indisvalid)
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("index \"%s\" is not valid", RelationGetRelationName(relation)));

	if (!is_absent_on_standby(relation))
		index = dash_index_open(relation);
	if (index == NULL || !dash_index_is_followed(index))
		ereport(
			ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
			errmsg("index \"%s\" has no pool on this server", RelationGetRelationName(relation)),
			errhint("The view dash_indexes shows its state."));
	return index;
}

void
dash_inspect_end(DashIndex *index)
{
	Oid heap_oid = index->relation->rd_index->indrelid;

	dash_unpin();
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

/* Sets the path, and returns the space, of a pool that is pinned. */
static int64
measure_pool(const DashMapping *pool, char *path)
{
	return pool != NULL ? (int64) dash_parts_bytes(dash_pool_files(pool->note, path)) : 0;
}

/* A small index comes in one batch. */
static void
count_batch(void *arg, const DashEntry *entries, size_t count)
{
	DashTableStats *stats = arg;

	*stats = (DashTableStats){.entries = count, .persistent_memory = dash_state_is_map_sync()};
	for (size_t i = 0; i < count; i++)
		stats->keys += i == 0 || entries[i].word != entries[i - 1].word;
}

static DashTableStats
read_stats(DashIndex *index)
{
	DashTableStats stats;

	for (;;)
	{
		DashTable *table = dash_require_table(index);
		DashStatus status;
		bool	   damaged;

		if (table == NULL)
		{
			if (dash_walk(index, count_batch, &stats) && index->handle->ready == NULL)
				return stats;
			continue;
		}
		status = dash_table_stats(table, &stats);
		if (status == DASH_OK)
			return stats;
		damaged = status == DASH_DAMAGED;
		dash_index_failed(index, status, "read");
		if (damaged)
			ereport(ERROR, errcode(ERRCODE_INDEX_CORRUPTED),
					errmsg("the pool of index \"%s\" is damaged",
						   RelationGetRelationName(index->relation)),
					errdetail("It will be loaded again."));
	}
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
				 Int64GetDatum(measure_pool(index->handle->ready, path)),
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
name_state(DashIndex *index)
{
	DashHandle *handle = index->handle;
	BlockNumber nblocks;

	if (handle->ready != NULL)
		return "ready";
	if (handle->receiving != NULL)
		return "rebuilding";
	nblocks = dash_count_blocks(index->relation);
	if (dash_is_small(&index->meta, nblocks))
		return nblocks > DASH_FIRST_ENTRY_BLOCK ? "ready" : "empty";
	dash_handle_request_worker(handle, InvalidTransactionId);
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

static void
describe_pool(const DashMapping *pool, Datum *values, bool *isnull)
{
	char path[MAXPGPATH];

	values[COLUMN_BYTES] = Int64GetDatum(measure_pool(pool, path));
	isnull[COLUMN_BYTES] = false;
	if (pool == NULL)
		return;
	values[COLUMN_PATH] = CStringGetTextDatum(path);
	isnull[COLUMN_PATH] = false;
	values[COLUMN_REASON] = CStringGetTextDatum(dash_reason_text(pool->note->reason));
	values[COLUMN_TIME] = TimestampTzGetDatum(pool->note->load_time);
	isnull[COLUMN_REASON] = isnull[COLUMN_TIME] = pool->note->reason == DASH_REASON_NONE;
}

static const char *
describe_index(Relation relation, Datum *values, bool *isnull)
{
	DashMeta	meta;
	DashIndex  *index;
	DashHandle *handle;
	const char *state;

	require_dash_index(relation);
	if (is_absent_on_standby(relation))
		return "not replicated";
	if (!relation->rd_index->indisvalid)
		return "invalid";
	if (!dash_index_is_usable(relation))
	{
		describe_pool(NULL, values, isnull);
		if (dash_meta_read(relation, &meta) != DASH_META_UNBUILT && !meta.replicated &&
			RecoveryInProgress())
			return "not replicated";
		return dash_is_being_converted(relation) ? "rebuilding" : "waiting";
	}

	index = dash_index_open(relation);
	handle = index->handle;
	dash_handle_read(handle);
	state = name_state(index);
	describe_pool(handle->ready != NULL ? handle->ready : handle->receiving, values, isnull);
	dash_unpin();
	pfree(index);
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
