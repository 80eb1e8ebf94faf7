/*
 * prewarm.c
 *	  dash_prewarm(): return once an index is loaded and cached.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "admin/inspect.h"
#include "compat.h"
#include "index/load.h"
#include "pool/parts.h"
#include "poolmgr/directory.h"

PG_FUNCTION_INFO_V1(dash_prewarm);

static void
ignore_entry(void *unused, const DashKey *key, uint64 tid)
{
}

/* Returns the bytes that lookups need. */
static int64
warm(DashIndex *index)
{
	DashCacheCursor cursor = {0};
	uint64			pool_id = 0;

	while (dash_require_table(index) != NULL)
	{
		char			   path[MAXPGPATH];
		const DashMapping *pool = index->handle->ready;

		if (pool->pool_id != pool_id)
			cursor = (DashCacheCursor){0};
		pool_id = pool->pool_id;
		if (cursor.done || dash_pool_is_in_memory(pool->desc) || dash_directory_is_memory())
			return dash_pool_bytes(pool->desc);
		if (!dash_parts_cache(dash_pool_files(pool->desc, path), &cursor))
			dash_index_failed(index, DASH_SYSTEM_ERROR, "read");
		CHECK_FOR_INTERRUPTS();
	}
	dash_visit_pages(index->relation, &index->meta, ignore_entry, NULL);
	return (int64) dash_count_blocks(index->relation) * BLCKSZ;
}

PGDLLEXPORT Datum
dash_prewarm(PG_FUNCTION_ARGS)
{
	DashIndex *index;
	int64	   bytes;

	dash_require_permission(fcinfo);
	index = dash_inspect_begin(PG_GETARG_OID(0));
	bytes = warm(index);
	dash_inspect_end(index);
	PG_RETURN_INT64(bytes);
}
