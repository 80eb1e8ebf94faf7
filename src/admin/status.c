/*
 * status.c
 *	  The functions behind the views dash_indexes and dash_memory.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/xlog.h"
#include "catalog/index.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"
#include "utils/timestamp.h"

#include "admin/inspect.h"
#include "compat.h"
#include "index/convert.h"
#include "index/receive.h"
#include "poolmgr/directory.h"
#include "poolmgr/memory.h"

PG_FUNCTION_INFO_V1(dash_index_status);
PG_FUNCTION_INFO_V1(dash_index_details);
PG_FUNCTION_INFO_V1(dash_memory_status);

typedef enum Column
{
	COLUMN_STATE,
	COLUMN_PATH,
	COLUMN_BYTES,
	COLUMN_REASON,
	COLUMN_TIME,
	COLUMN_LOCATION, /* this and the next only in dash_index_details() */
	COLUMN_PROGRESS,
	NCOLUMNS,
} Column;

typedef struct Row
{
	Datum values[NCOLUMNS];
	bool  isnull[NCOLUMNS];
} Row;

static void
set(Row *row, Column column, Datum value)
{
	row->values[column] = value;
	row->isnull[column] = false;
}

static const char *
name_location(const DashPoolDesc *note)
{
	if (note->in_memory || dash_pool_is_on_tmpfs(note))
		return "memory";
	return dash_state_is_map_sync() ? "persistent memory" : "disk";
}

static void
describe_pool(Row *row, const DashMapping *pool)
{
	char path[MAXPGPATH];

	set(row, COLUMN_BYTES, Int64GetDatum(dash_pool_bytes(pool)));
	if (pool == NULL)
		return;
	set(row, COLUMN_PATH, CStringGetTextDatum(dash_pool_files(pool->desc, path).directory));
	set(row, COLUMN_LOCATION, CStringGetTextDatum(name_location(pool->desc)));
	if (pool->desc->reason == DASH_REASON_NONE)
		return;
	set(row, COLUMN_REASON, CStringGetTextDatum(dash_reason_text(pool->desc->reason)));
	set(row, COLUMN_TIME, TimestampTzGetDatum(pool->desc->load_time));
}

static const char *
describe_usable(Row *row, DashIndex *index)
{
	DashHandle *handle = index->handle;
	BlockNumber nblocks;

	dash_handle_read(handle);
	describe_pool(row, handle->ready != NULL ? handle->ready : handle->loading);
	if (handle->loading != NULL)
		set(row, COLUMN_PROGRESS, Float8GetDatum(dash_receive_progress(index)));
	dash_unpin();

	if (handle->ready != NULL)
		return "ready";
	if (handle->loading != NULL)
		return "rebuilding";
	nblocks = dash_count_blocks(index->relation);
	if (dash_is_small(&index->meta, nblocks))
		return nblocks > DASH_FIRST_ENTRY_BLOCK ? "ready" : "empty";
	dash_handle_request_worker(handle, InvalidTransactionId);
	return "waiting";
}

/* Returns the state. */
static const char *
describe_index(Row *row, Relation relation)
{
	DashMeta meta;

	dash_require_index(relation);
	if (dash_is_absent_on_standby(relation))
		return "not replicated";
	if (!relation->rd_index->indisvalid)
		return "invalid";
	if (dash_index_is_usable(relation))
		return describe_usable(row, dash_index_open(relation));

	describe_pool(row, NULL);
	if (RecoveryInProgress() && dash_meta_read(relation, &meta) != DASH_META_UNBUILT &&
		!meta.replicated)
		return "not replicated";
	return dash_is_being_converted(relation) ? "rebuilding" : "waiting";
}

/* Waits for nothing and keeps no lock, as it is called for every index at once. */
static bool
fill_row(Row *row, Oid index_oid)
{
	Oid			oids[] = {IndexGetRelation(index_oid, true), index_oid};
	size_t		nlocked = 0;
	const char *state = "locked";

	dash_require_preload();
	if (!OidIsValid(oids[0]))
		return false;

	memset(row->isnull, true, sizeof(row->isnull));
	while (nlocked < lengthof(oids) && ConditionalLockRelationOid(oids[nlocked], AccessShareLock))
		nlocked++;
	if (nlocked == lengthof(oids))
	{
		Relation relation = try_relation_open(index_oid, NoLock);

		state = relation != NULL ? describe_index(row, relation) : NULL;
		if (relation != NULL)
			relation_close(relation, NoLock);
	}
	while (nlocked > 0)
		UnlockRelationOid(oids[--nlocked], AccessShareLock);

	if (state != NULL)
		set(row, COLUMN_STATE, CStringGetTextDatum(state));
	return state != NULL;
}

PGDLLEXPORT Datum
dash_index_status(PG_FUNCTION_ARGS)
{
	Row row = {0};

	if (!fill_row(&row, PG_GETARG_OID(0)))
		PG_RETURN_NULL();
	return dash_make_row(fcinfo, row.values, row.isnull);
}

/* Whoever may call dash_index_status() has always seen every index in the view. */
static bool
sees_every_index(Oid own_function)
{
	Oid argument = REGCLASSOID;
	Oid function =
		GetSysCacheOid3(PROCNAMEARGSNSP, Anum_pg_proc_oid, CStringGetDatum("dash_index_status"),
						PointerGetDatum(buildoidvector(&argument, 1)),
						ObjectIdGetDatum(get_func_namespace(own_function)));

	return OidIsValid(function) && dash_may_execute(function);
}

/* An owner is not shown the server's directories, as with the settings that name them. */
PGDLLEXPORT Datum
dash_index_details(PG_FUNCTION_ARGS)
{
	bool privileged = sees_every_index(fcinfo->flinfo->fn_oid);
	Row	 row = {0};

	if ((!privileged && !dash_owns(PG_GETARG_OID(0))) || !fill_row(&row, PG_GETARG_OID(0)))
		PG_RETURN_NULL();
	row.isnull[COLUMN_PATH] |= !privileged;
	return dash_make_row(fcinfo, row.values, row.isnull);
}

PGDLLEXPORT Datum
dash_memory_status(PG_FUNCTION_ARGS)
{
	DashMemoryUse use;
	Datum		  values[2];
	bool		  isnull[lengthof(values)] = {0};

	dash_require_preload();
	use = dash_memory_use();
	values[0] = Int64GetDatum(use.used);
	values[1] = Int64GetDatum(use.limit);
	return dash_make_row(fcinfo, values, isnull);
}
