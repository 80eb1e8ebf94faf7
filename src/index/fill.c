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
#include "index/estimate.h"
#include "index/fill.h"
#include "index/make.h"
#include "index/scratch.h"
#include "poolmgr/ring.h"
#include "table/builder.h"

struct DashFill
{
	DashIndex	 *index;
	DashBuilder	 *builder; /* if it has been given the entries, or is being */
	uint64		  keys;
	MemoryContext context;
	DashScratch	  scratch;
};

static void *
allocate(void *fill, size_t bytes)
{
	return MemoryContextAllocHuge(((DashFill *) fill)->context, bytes);
}

static void
release(void *fill, void *memory)
{
	pfree(memory);
}

static void
spill(void *fill, const void *data, size_t bytes)
{
	dash_scratch_append(&((DashFill *) fill)->scratch, data, bytes);
}

static void
unspill(void *fill, uint64_t offset, void *data, size_t bytes)
{
	dash_scratch_read(&((DashFill *) fill)->scratch, offset, data, bytes);
}

static void
report_progress(void *fill, uint64_t entries_done)
{
	pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_DONE, (int64) entries_done);
	CHECK_FOR_INTERRUPTS();
}

static void
begin_builder(DashFill *fill)
{
	DashLayout		layout = dash_index_layout(fill->index, 0);
	DashBuilderHost host = {fill,			(size_t) Max(maintenance_work_mem, 1024) * 1024,
							allocate,		release,
							spill,			unspill,
							report_progress};

	dash_scratch_close(&fill->scratch);
	fill->builder = dash_builder_begin(&host, &layout);
}

DashFill *
dash_fill_begin(DashIndex *index, bool eager)
{
	DashFill *fill = palloc(sizeof(DashFill));

	*fill = (DashFill){.index = index,
					   .context = AllocSetContextCreate(CurrentMemoryContext, "dash fill",
														ALLOCSET_DEFAULT_SIZES)};
	if (eager)
		begin_builder(fill);
	return fill;
}

void
dash_fill_offer(void *arg, const DashKey *key, uint64 tid)
{
	DashFill *fill = arg;

	if (fill->builder != NULL)
		dash_builder_add(fill->builder, key, tid);
}

/* An attempt uses its builder up, so another, in another place, reads the pages. */
static DashStatus
create_filled(DashMapping *pool, const char *directory, void *arg)
{
	DashFill	*fill = arg;
	DashIndex	*index = fill->index;
	DashBuilder *builder;

	if (fill->builder == NULL)
	{
		begin_builder(fill);
		dash_visit_pages(index->relation, &index->meta, dash_fill_offer, fill);
	}
	builder = fill->builder;
	fill->builder = NULL;
	return dash_builder_finish(builder, directory, &pool->host, index->meta.fillfactor,
							   &pool->table, &fill->keys);
}

void
dash_fill_end(DashFill *fill)
{
	dash_scratch_close(&fill->scratch);
	MemoryContextDelete(fill->context);
	pfree(fill);
}

uint64
dash_fill_pool(DashFill *fill)
{
	DashIndex *index = fill->index;
	DashOrder  order = {.create = create_filled,
						.arg = fill,
						.state = DASH_NOTE_READY,
						.bytes = dash_estimate_pool(index, index->meta.fillfactor).bytes};

	/* These entries are not in the ring.  If the file is new, a crash takes it with them. */
	if (RelationNeedsWAL(index->relation) && !dash_file_is_new(index->relation))
		dash_rely_on_all();
	if (!dash_make_pool(index, &order))
		dash_index_error(index, "create");
	return fill->keys;
}
