/*
 * stats.c
 *	  dash_index_stats(): the size and contents of an index.
 */
#include "postgres.h"

#include "utils/builtins.h"

#include "admin/inspect.h"
#include "compat.h"
#include "index/walk.h"
#include "poolmgr/state.h"

PG_FUNCTION_INFO_V1(dash_index_stats);
PG_FUNCTION_INFO_V1(dash_index_stats_if_permitted);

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
	DashIndex	  *index = dash_inspect_begin(PG_GETARG_OID(0));
	DashTableStats stats = read_stats(index);
	DashMapping	  *pool = index->handle->ready;
	Datum		   values[] = {
				 Int64GetDatum(stats.entries),
				 Int64GetDatum(stats.keys),
				 Int64GetDatum(stats.segments),
				 Float8GetDatum(stats.slots > 0 ? (double) stats.keys / (double) stats.slots : 0),
				 Int64GetDatum(pool != NULL ? dash_pool_bytes(pool->desc) : 0),
				 BoolGetDatum(stats.persistent_memory),
				 Int64GetDatum(stats.stashed_keys),
				 Int64GetDatum(stats.directory_entries),
				 CStringGetTextDatum(index->meta.scheme == DASH_LINEAR ? "linear" : "extendible"),
				 CStringGetTextDatum(kinds[index->meta.key.kind]),
	 };
	bool isnull[lengthof(values)] = {0};

	dash_inspect_end(index);
	return dash_make_row(fcinfo, values, isnull);
}

PGDLLEXPORT Datum
dash_index_stats_if_permitted(PG_FUNCTION_ARGS)
{
	dash_require_permission(fcinfo);
	return dash_index_stats(fcinfo);
}
