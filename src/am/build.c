/*
 * build.c
 *	  CREATE INDEX and REINDEX.
 */
#include "postgres.h"

#include "access/tableam.h"
#include "commands/defrem.h"
#include "commands/progress.h"
#include "pgstat.h"
#include "storage/bufmgr.h"
#include "utils/memutils.h"

#include "am/am.h"
#include "am/heapscan.h"
#include "am/unique.h"
#include "home/files.h"
#include "index/fill.h"
#include "index/options.h"
#include "page/wal.h"

typedef enum BuildPhase
{
	PHASE_SCAN = PROGRESS_CREATEIDX_SUBPHASE_INITIALIZE + 1,
	PHASE_FILL,
	PHASE_CHECK_UNIQUE,
} BuildPhase;

typedef struct Build
{
	DashIndex	 *index;
	DashBulk	  pages;
	MemoryContext row_context;
} Build;

char *
dash_build_phase_name(int64 phase)
{
	switch (phase)
	{
		case PROGRESS_CREATEIDX_SUBPHASE_INITIALIZE:
			return "initializing";
		case PHASE_SCAN:
			return "scanning table";
		case PHASE_FILL:
			return "filling segments";
		case PHASE_CHECK_UNIQUE:
			return "checking uniqueness";
		default:
			return NULL;
	}
}

static void
check_supported(Relation heap, Relation relation)
{
	if (heap->rd_tableam != GetHeapamTableAmRoutine())
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("access method \"dash\" supports only heap tables"));

	/* Workers find indexes by that name. */
	if (relation->rd_rel->relam != get_index_am_oid("dash", true))
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("the handler of access method \"dash\" cannot serve another access method"));
}

static DashMeta
choose_meta(Relation relation)
{
	DashOptions options = dash_options(relation);
	DashMeta	meta;

	memset(&meta, 0, sizeof(meta));
	meta.build_id = dash_random();
	meta.scheme = options.scheme;
	meta.stash_buckets = options.stash_buckets;
	meta.fillfactor = options.fillfactor;
	meta.replicated = options.replicated;
	meta.key.seed = dash_random();
	dash_key_choose_format(relation, options.store_keys, &meta.key);
	return meta;
}

static void
add_row(Relation relation, ItemPointer tid, Datum *values, bool *isnull, bool alive, void *state)
{
	Build		 *build = state;
	MemoryContext caller = MemoryContextSwitchTo(build->row_context);
	DashKey		  key;
	bool		  has_key = dash_key_of_row(&build->index->keys, values, isnull, &key);

	MemoryContextSwitchTo(caller);
	if (has_key)
		dash_bulk_add(&build->pages, &key, dash_tid_to_value(tid));
	if (!build->row_context->isReset)
		MemoryContextReset(build->row_context);
}

/* TRUNCATE may reuse the file, which no rollback undoes.  The space need not wait for a sweep. */
static void
discard_earlier_build(Relation relation)
{
	if (relation->rd_amcache != NULL)
	{
		DashName	name = dash_name_of(relation, ((DashMeta *) relation->rd_amcache)->build_id);
		DashHandle *handle = dash_handle_get(&name);

		if (handle->pin != 0)
			dash_handle_discard(handle, DASH_REASON_NONE);
	}
	dash_meta_forget(relation);
}

static double
write_pages(Build *build, Relation heap, IndexInfo *info)
{
	DashIndex *index = build->index;
	double	   rows;

	build->row_context =
		AllocSetContextCreate(CurrentMemoryContext, "dash build row", ALLOCSET_DEFAULT_SIZES);
	dash_bulk_begin(&build->pages, index->relation, &index->meta);
	rows = dash_scan_for_build(heap, index->relation, info, add_row, build);
	dash_bulk_end(&build->pages);
	MemoryContextDelete(build->row_context);
	return rows;
}

IndexBuildResult *
dash_build(Relation heap, Relation relation, IndexInfo *info)
{
	IndexBuildResult *result = palloc(sizeof(IndexBuildResult));
	DashMeta		  meta;
	Build			  build;
	uint64			  keys = 1;

	dash_require_preload();
	discard_earlier_build(relation);
	check_supported(heap, relation);
	meta = choose_meta(relation);
	build.index = dash_index_describe(relation, &meta);

	pgstat_progress_update_param(PROGRESS_CREATEIDX_SUBPHASE, PHASE_SCAN);
	result->heap_tuples = write_pages(&build, heap, info);
	result->index_tuples = (double) build.pages.entries;

	if (!dash_is_small(&meta, build.pages.nblocks))
	{
		pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_TOTAL, (int64) build.pages.entries);
		pgstat_progress_update_param(PROGRESS_CREATEIDX_SUBPHASE, PHASE_FILL);
		keys = dash_fill_pool(build.index);
	}
	if (info->ii_Unique && keys < build.pages.entries)
	{
		pgstat_progress_update_param(PROGRESS_CREATEIDX_SUBPHASE, PHASE_CHECK_UNIQUE);
		dash_check_built_unique(build.index, info->ii_Concurrent);
	}
	dash_log_build(relation, &meta, build.pages.nblocks);
	pfree(build.index);
	return result;
}

/* The build id can stay, as the crash that brings this page back also ends the index's pool. */
void
dash_build_empty(Relation relation)
{
	DashMeta meta;

	dash_meta_read(relation, &meta);
	dash_meta_write(relation, INIT_FORKNUM, &meta, DASH_FIRST_ENTRY_BLOCK);
}
