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
#include "index/options.h"
#include "am/unique.h"
#include "home/home.h"
#include "hooks/hooks.h"
#include "index/publish.h"
#include "index/wal.h"

typedef enum BuildPhase
{
	PHASE_SCAN = PROGRESS_CREATEIDX_SUBPHASE_INITIALIZE + 1,
	PHASE_FILL,
	PHASE_CHECK_UNIQUE,
} BuildPhase;

typedef struct Build
{
	DashFill	  fill;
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

	/* The sweeper finds indexes by that name, and would take this one's pool. */
	if (relation->rd_rel->relam != get_index_am_oid("dash", true))
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("the handler of access method \"dash\" cannot serve another access method"));

	if (relation->rd_index->indnullsnotdistinct)
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("access method \"dash\" does not support NULLS NOT DISTINCT"),
				errhint("Use a btree index."));
}

static DashMeta
choose_meta(Relation relation)
{
	DashOptions options = dash_options(relation);
	DashMeta	meta;

	memset(&meta, 0, sizeof(meta));
	meta.build_id = dash_new_build_id();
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
	bool		  has_key = dash_key_of_row(&build->fill.index->keys, values, isnull, &key);

	MemoryContextSwitchTo(caller);
	if (has_key)
		dash_fill_add(&build->fill, &key, dash_tid_to_value(tid));
	if (!build->row_context->isReset)
		MemoryContextReset(build->row_context);
}

IndexBuildResult *
dash_build(Relation heap, Relation relation, IndexInfo *info)
{
	IndexBuildResult *result = palloc(sizeof(IndexBuildResult));
	DashMeta		  meta;
	DashIndex		 *index;
	DashNote		  note;
	Build			  build;

	dash_meta_forget(relation);
	dash_require_preload();
	check_supported(heap, relation);
	meta = choose_meta(relation);
	dash_cleanup_note_build(relation, meta.build_id);
	index = dash_index_describe(relation, &meta);
	note = dash_draft_note(index);

	pgstat_progress_update_param(PROGRESS_CREATEIDX_SUBPHASE, PHASE_SCAN);
	dash_fill_begin(&build.fill, index, true);
	build.row_context =
		AllocSetContextCreate(CurrentMemoryContext, "dash build row", ALLOCSET_DEFAULT_SIZES);

	result->heap_tuples = dash_scan_for_build(heap, relation, info, add_row, &build);
	result->index_tuples = (double) build.fill.entries;
	MemoryContextDelete(build.row_context);

	pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_TOTAL, (int64) build.fill.entries);
	pgstat_progress_update_param(PROGRESS_CREATEIDX_SUBPHASE, PHASE_FILL);
	dash_publish_fill(&build.fill, &note);

	if (info->ii_Unique && build.fill.keys < build.fill.entries)
	{
		pgstat_progress_update_param(PROGRESS_CREATEIDX_SUBPHASE, PHASE_CHECK_UNIQUE);
		dash_check_built_unique(index, info->ii_Concurrent);
	}

	/*
	 * The metapage's record follows those of all the rows.  So if a crash leaves
	 * the build id, it leaves the rows too, and the entries need not be in the ring.
	 */
	dash_meta_create(relation, MAIN_FORKNUM, &meta);
	if (RelationGetNumberOfBlocks(heap) > 0)
		dash_log_build(index);
	return result;
}

/* With the id of this build, an unlogged index would get its stale pool back after a crash. */
void
dash_build_empty(Relation relation)
{
	DashMeta meta = dash_index_open(relation)->meta;

	meta.build_id = 0;
	dash_meta_create(relation, INIT_FORKNUM, &meta);
}
