/*
 * pool_build.c
 *	  Build the pool of a new index, a segment at a time.
 */
#include "postgres.h"

#include "access/xact.h"
#include "commands/progress.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "storage/buffile.h"
#include "utils/memutils.h"

#include "compat.h"
#include "index/create.h"
#include "index/layout.h"
#include "index/pool_build.h"
#include "poolmgr/ring.h"
#include "table/builder.h"

struct DashPoolBuild
{
	DashIndex	 *index;
	DashBuilder	 *builder; /* if it has been given the entries, or is being */
	uint64		  keys;
	MemoryContext context;
	uint64		  entries;
	BufFile		 *scratch; /* for the entries that do not fit in memory, if any */
	uint64		  scratch_bytes;
};

/* The tags of the indexes that the statement of that time has built concurrently. */
static List		  *concurrent_builds;
static TimestampTz concurrent_statement;

static void *
allocate(void *build, size_t bytes)
{
	return MemoryContextAllocHuge(((DashPoolBuild *) build)->context, bytes);
}

static void
release(void *build, void *memory)
{
	pfree(memory);
}

static void
close_scratch(DashPoolBuild *build)
{
	if (build->scratch != NULL)
		BufFileClose(build->scratch);
	build->scratch = NULL;
	build->scratch_bytes = 0;
}

static void
seek_scratch(const DashPoolBuild *build, uint64 offset)
{
	if (BufFileSeek(build->scratch, 0, (off_t) offset, SEEK_SET) != 0)
		ereport(ERROR, errcode_for_file_access(), errmsg("could not seek in temporary file"));
}

static void
spill(void *arg, const void *data, size_t bytes)
{
	DashPoolBuild *build = arg;

	if (build->scratch == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(build->context);

		build->scratch = BufFileCreateTemp(false);
		MemoryContextSwitchTo(caller);
	}
	seek_scratch(build, build->scratch_bytes);
	BufFileWrite(build->scratch, (void *) data, bytes);
	build->scratch_bytes += bytes;
}

static void
unspill(void *build, uint64_t offset, void *data, size_t bytes)
{
	seek_scratch(build, offset);
	if (BufFileRead(((DashPoolBuild *) build)->scratch, data, bytes) != bytes)
		ereport(ERROR, errcode_for_file_access(), errmsg("unexpected end of temporary file"));
}

static void
report_progress(void *build, uint64_t entries_done)
{
	pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_DONE, (int64) entries_done);
	CHECK_FOR_INTERRUPTS();
}

static void
begin_builder(DashPoolBuild *build)
{
	DashLayout		layout = dash_index_layout(build->index, 0);
	DashBuilderHost host = {build,			(size_t) Max(maintenance_work_mem, 1024) * 1024,
							allocate,		release,
							spill,			unspill,
							report_progress};

	close_scratch(build);
	build->entries = 0;
	build->builder = dash_builder_begin(&host, &layout);
}

/* A concurrent build that fails leaves an invalid index, and a file that nobody will drop soon. */
static void
discard_failed_builds(XactEvent event, void *arg)
{
	ListCell *cell;

	if (event != XACT_EVENT_ABORT || concurrent_statement != GetCurrentStatementStartTimestamp())
		return;
	foreach(cell, concurrent_builds)
		dash_discard_all(lfirst(cell), DASH_REASON_NONE);
}

static void
remember_concurrent_build(const DashIndexTag *tag)
{
	MemoryContext caller = MemoryContextSwitchTo(TopMemoryContext);

	if (concurrent_statement == 0)
		RegisterXactCallback(discard_failed_builds, NULL);
	if (concurrent_statement != GetCurrentStatementStartTimestamp())
	{
		list_free_deep(concurrent_builds);
		concurrent_builds = NIL;
		concurrent_statement = GetCurrentStatementStartTimestamp();
	}
	concurrent_builds = lappend(concurrent_builds, memcpy(palloc(sizeof(*tag)), tag, sizeof(*tag)));
	MemoryContextSwitchTo(caller);
}

DashPoolBuild *
dash_pool_build_begin(DashIndex *index, bool eager)
{
	DashPoolBuild *build = palloc(sizeof(DashPoolBuild));

	*build = (DashPoolBuild){.index = index,
							 .context = AllocSetContextCreate(
								 CurrentMemoryContext, "dash pool build", ALLOCSET_DEFAULT_SIZES)};
	if (!index->relation->rd_index->indisready)
		remember_concurrent_build(&index->handle->tag);
	if (eager)
		begin_builder(build);
	return build;
}

void
dash_pool_build_offer(void *arg, const DashKey *key, uint64 tid)
{
	DashPoolBuild *build = arg;

	if (build->builder == NULL)
		return;
	dash_builder_add(build->builder, key, tid);
	build->entries++;
}

/* An attempt uses its builder up, so another, in another place, reads the pages. */
static DashStatus
create_built(DashMapping *pool, const char *directory, DashEstimate estimate, void *arg)
{
	DashPoolBuild *build = arg;
	DashIndex	  *index = build->index;
	DashBuilder	  *builder;

	if (build->builder == NULL)
	{
		begin_builder(build);
		dash_visit_pages(index->relation, &index->meta, dash_pool_build_offer, build);
	}
	builder = build->builder;
	build->builder = NULL;
	return dash_builder_finish(builder, directory, &pool->host, index->meta.fillfactor,
							   &pool->table, &build->keys);
}

void
dash_pool_build_end(DashPoolBuild *build)
{
	close_scratch(build);
	MemoryContextDelete(build->context);
	pfree(build);
}

uint64
dash_pool_build_finish(DashPoolBuild *build)
{
	DashIndex	*index = build->index;
	DashCreator	 creator = {create_built, build, false, index->meta.fillfactor};
	DashCreation result;

	/* These entries are not in the ring.  If the file is new, a crash takes it with them. */
	if (RelationNeedsWAL(index->relation) && !dash_file_is_new(index->relation))
		dash_rely_on_all();
	if ((result = dash_create_pool(index, DASH_FOR_REQUEST, &creator)) == DASH_CREATION_FAILED)
		dash_index_error(index, "create");
	if (result != DASH_CREATED)
		return 0;
	index->handle->loading->desc->reason = DASH_REASON_NONE;
	dash_publish_pool(index->handle->loading->desc, build->entries);
	return build->keys;
}
