/*
 * status.c
 *	  The functions behind the views dash_indexes and dash_memory.
 */
#include "postgres.h"

#include "access/xlog.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"
#include "utils/timestamp.h"

#include "admin/inspect.h"
#include "compat.h"
#include "index/convert.h"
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
	COLUMN_LOCATION, /* from here on, only in functions of later versions */
	COLUMN_PROGRESS,
	COLUMN_REINDEX,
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

static void
describe_pool(Row *row, DashPoolDesc *desc)
{
	char path[MAXPGPATH];

	set(row, COLUMN_BYTES, Int64GetDatum(dash_pool_bytes(desc)));
	set(row, COLUMN_PATH,
		CStringGetTextDatum(dash_pool_is_in_memory(desc)
								? psprintf("memory:%016llx", (unsigned long long) desc->pool_id)
								: dash_pool_files(desc, path).directory));
	set(row, COLUMN_LOCATION,
		CStringGetTextDatum(dash_state_is_map_sync()	  ? "persistent memory"
							: dash_pool_is_on_tmpfs(desc) ? "memory"
														  : "disk"));
	if (desc->reason == DASH_REASON_NONE)
		return;
	set(row, COLUMN_REASON, CStringGetTextDatum(dash_reason_text(desc->reason)));
	set(row, COLUMN_TIME, TimestampTzGetDatum(desc->load_time));
}

/* This maps no pool, and makes none count as used or wanted. */
static const char *
describe_usable(Row *row, Relation relation, const DashMeta *meta)
{
	DashIndexTag   tag = dash_tag_of(relation, meta->build_id);
	DashIndexPools pools;
	DashPoolDesc   ready;
	DashPoolDesc   next;

	dash_ring_discard_unproven();
	LWLockAcquire(dash_desc_lock, LW_SHARED);
	pools = dash_find_pools(&tag);
	ready = pools.ready != NULL ? *pools.ready : (DashPoolDesc){0};
	next = pools.next != NULL ? *pools.next : (DashPoolDesc){0};
	LWLockRelease(dash_desc_lock);

	set(row, COLUMN_REINDEX, BoolGetDatum(dash_has_many_unsliced_pages(relation, meta)));
	if (next.phase == DASH_POOL_LOADING)
		set(row, COLUMN_PROGRESS, Float8GetDatum(next.progress));
	if (pools.ready != NULL || next.phase == DASH_POOL_LOADING)
	{
		describe_pool(row, pools.ready != NULL ? &ready : &next);
		return pools.ready != NULL ? "ready" : "rebuilding";
	}
	if (dash_count_blocks(relation) == DASH_FIRST_ENTRY_BLOCK)
		return "empty";
	return next.wanted || next.phase == DASH_POOL_CREATING || next.reason == DASH_REASON_LOAD_FAILED
			   ? "waiting"
			   : "ready";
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
	set(row, COLUMN_BYTES, Int64GetDatum(0));
	if (dash_meta_read(relation, &meta) == DASH_META_UNBUILT)
		return "waiting";
	if (dash_index_is_usable(relation) && dash_meta_read(relation, &meta) == DASH_META_CURRENT)
		return describe_usable(row, relation, &meta);
	if (RecoveryInProgress() && !meta.replicated)
		return "not replicated";
	return dash_is_being_converted(relation) ? "rebuilding" : "waiting";
}

/* Waits for nothing and keeps no lock, as it is called for every index at once. */
static bool
fill_row(Row *row, Oid index_oid)
{
	Relation	relation;
	DashOpening opening;
	const char *state = "locked";

	dash_require_preload();
	if ((opening = dash_try_open(index_oid, &relation)) == DASH_INDEX_GONE)
		return false;
	memset(row->isnull, true, sizeof(row->isnull));
	if (opening == DASH_OPENED)
	{
		state = describe_index(row, relation);
		dash_close_and_unlock(relation);
	}
	set(row, COLUMN_STATE, CStringGetTextDatum(state));
	return true;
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
