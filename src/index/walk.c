/*
 * walk.c
 *	  Read all the entries of an index, with those of each key together.
 */
#include "postgres.h"

#include "lib/qunique.h"
#include "miscadmin.h"

#include "index/walk.h"

typedef struct Batch
{
	size_t	  count;
	DashEntry entries[Max(DASH_WALK_BATCH, DASH_SMALL_BLOCKS(true) * DASH_MAX_PAGE_ENTRIES)];
} Batch;

static void
collect(void *arg, const DashKey *key, uint64 tid)
{
	Batch *batch = arg;

	batch->entries[batch->count++] = (DashEntry){key->word, tid};
}

static bool
walk_pages(DashIndex *index, Batch *batch, DashBatchVisitor visit, void *arg)
{
	BlockNumber nblocks = dash_count_blocks(index->relation);

	if (!dash_is_small(&index->meta, nblocks))
		return false;
	batch->count = 0;
	for (BlockNumber block = DASH_FIRST_ENTRY_BLOCK; block < nblocks; block++)
		dash_visit_block(index->relation, &index->meta, block, NULL, collect, batch);
	qsort(batch->entries, batch->count, sizeof(DashEntry), dash_compare_entries);
	visit(arg, batch->entries,
		  qunique(batch->entries, batch->count, sizeof(DashEntry), dash_compare_entries));
	return true;
}

static bool
walk_pool(DashIndex *index, Batch *batch, DashBatchVisitor visit, void *arg)
{
	uint64	   pool_id = index->handle->ready->pool_id;
	DashCursor cursor = {0};
	DashTable *table;

	while (!cursor.done && (table = dash_index_table(index)) != NULL &&
		   index->handle->ready->pool_id == pool_id)
	{
		DashStatus status = dash_table_walk(table, &cursor, batch->entries, &batch->count);

		if (status == DASH_OK)
			visit(arg, batch->entries, batch->count);
		else
			dash_index_failed(index, status, "read");
		CHECK_FOR_INTERRUPTS();
	}
	dash_unpin();
	return cursor.done;
}

bool
dash_walk(DashIndex *index, DashBatchVisitor visit, void *arg)
{
	Batch *batch = palloc(sizeof(Batch));
	bool   whole = dash_require_table(index) != NULL ? walk_pool(index, batch, visit, arg)
													 : walk_pages(index, batch, visit, arg);

	pfree(batch);
	return whole;
}
