/*
 * fill.c
 *	  Make the pool of a new index, a segment at a time.
 */
#include "postgres.h"

#include "commands/progress.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "utils/memutils.h"

#include "compat.h"
#include "home/ring.h"
#include "index/estimate.h"
#include "index/fill.h"
#include "index/make.h"
#include "index/scratch.h"
#include "table/builder.h"

typedef struct Fill
{
	DashIndex	 *index;
	size_t		  memory_limit;
	uint64		  keys;
	MemoryContext context;
	DashScratch	  scratch;
} Fill;

static void *
allocate(void *fill, size_t bytes)
{
	return MemoryContextAllocHuge(((Fill *) fill)->context, bytes);
}

static void
release(void *fill, void *memory)
{
	pfree(memory);
}

static void
spill(void *fill, const void *data, size_t bytes)
{
	dash_scratch_append(&((Fill *) fill)->scratch, data, bytes);
}

static void
unspill(void *fill, uint64_t offset, void *data, size_t bytes)
{
	dash_scratch_read(&((Fill *) fill)->scratch, offset, data, bytes);
}

static void
report_progress(void *fill, uint64_t entries_done)
{
	pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_DONE, (int64) entries_done);
	CHECK_FOR_INTERRUPTS();
}

static void
add_entry(void *builder, const DashKey *key, uint64 tid)
{
	dash_builder_add(builder, key, tid);
}

static DashStatus
create_filled(DashMapping *pool, const char *directory, void *arg)
{
	Fill		   *fill = arg;
	DashIndex	   *index = fill->index;
	DashLayout		layout = dash_index_layout(index, 0);
	DashBuilderHost host = {fill,	 fill->memory_limit, allocate, release, spill,
							unspill, report_progress};
	DashBuilder	   *builder;

	dash_scratch_close(&fill->scratch);
	builder = dash_builder_begin(&host, &layout);
	dash_visit_pages(index->relation, &index->meta, add_entry, builder);
	return dash_builder_finish(builder, directory, &pool->host, index->meta.fillfactor,
							   &pool->table, &fill->keys);
}

uint64
dash_fill_pool(DashIndex *index)
{
	Fill fill = {.index = index, .memory_limit = (size_t) Max(maintenance_work_mem, 1024) * 1024};
	DashOrder order = {.create = create_filled,
					   .arg = &fill,
					   .state = DASH_NOTE_READY,
					   .bytes = dash_estimate_pool(index, index->meta.fillfactor).bytes};

	/* These entries are not in the ring.  If the file is new, a crash takes it with them. */
	if (RelationNeedsWAL(index->relation) && !dash_file_is_new(index->relation))
		dash_rely_on_all();

	fill.context = AllocSetContextCreate(CurrentMemoryContext, "dash fill", ALLOCSET_DEFAULT_SIZES);
	if (!dash_make_pool(index, &order))
		dash_index_error(index, "create");
	dash_scratch_close(&fill.scratch);
	MemoryContextDelete(fill.context);
	return fill.keys;
}
