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

#include "am/am.h"
#include "am/gather.h"
#include "am/unique.h"
#include "index/load.h"
#include "index/options.h"
#include "index/pool_build.h"
#include "page/bulk.h"
#include "page/wal.h"
#include "poolmgr/files.h"

/* A smaller table's index may need no pool, and its pages are soon read again. */
#define EAGER_BUILD_BLOCKS 1024

typedef struct Build
{
	DashBulk	   pages;
	DashPoolBuild *pool;
} Build;

typedef enum BuildPhase
{
	PHASE_SCAN = PROGRESS_CREATEIDX_SUBPHASE_INITIALIZE + 1,
	PHASE_FILL,
	PHASE_CHECK_UNIQUE,
} BuildPhase;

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

/* TRUNCATE may reuse the file, which no rollback undoes.  The space need not wait for a sweep. */
static void
discard_earlier_build(Relation relation)
{
	if (relation->rd_amcache != NULL)
	{
		DashIndexTag tag =
			dash_tag_of(relation, ((DashRelCache *) relation->rd_amcache)->meta.build_id);
		DashHandle *handle = dash_handle_get(&tag);

		if (handle->pin != 0)
			dash_handle_discard(handle, DASH_REASON_NONE);
	}
	dash_meta_forget(relation);
}

/* A smaller index gets its pool if lookups come to want one. */
static bool
makes_pool(BlockNumber nblocks)
{
#ifdef DASH_TEST_HOOKS
	if (getenv("DASH_POOL_ALWAYS") != NULL)
		return nblocks > DASH_FIRST_ENTRY_BLOCK;
#endif
	return nblocks > DASH_EAGER_POOL_BLOCKS;
}

static void
add_entry(void *arg, const DashKey *key, uint64 tid)
{
	Build *build = arg;

	dash_bulk_add(&build->pages, key, tid);
	dash_pool_build_offer(build->pool, key, tid);
}

IndexBuildResult *
dash_build(Relation heap, Relation relation, IndexInfo *info)
{
	IndexBuildResult *result = palloc(sizeof(IndexBuildResult));
	BlockNumber		  table_blocks = RelationGetNumberOfBlocks(heap);
	DashMeta		  meta;
	DashIndex		 *index;
	Build			  build;
	uint64			  keys = 1; /* at least; only the making of a pool counts them */

	dash_require_preload();
	discard_earlier_build(relation);
	check_supported(heap, relation);
	meta = choose_meta(relation);
	index = dash_index_describe(relation, &meta);

	pgstat_progress_update_param(PROGRESS_CREATEIDX_SUBPHASE, PHASE_SCAN);
	dash_bulk_begin(&build.pages, relation, &meta, table_blocks);
	build.pool = dash_pool_build_begin(index, table_blocks >= EAGER_BUILD_BLOCKS);
	result->heap_tuples = dash_gather_entries(heap, &index->keys, info, add_entry, &build);
	dash_bulk_end(&build.pages);
	result->index_tuples = (double) build.pages.entries;

	if (makes_pool(build.pages.nblocks))
	{
		pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_TOTAL, (int64) build.pages.entries);
		pgstat_progress_update_param(PROGRESS_CREATEIDX_SUBPHASE, PHASE_FILL);
		keys = dash_pool_build_finish(build.pool);
	}
	dash_pool_build_end(build.pool);
	if (info->ii_Unique && keys < build.pages.entries)
	{
		pgstat_progress_update_param(PROGRESS_CREATEIDX_SUBPHASE, PHASE_CHECK_UNIQUE);
		dash_check_built_unique(index, info->ii_Concurrent);
	}
	if (makes_pool(build.pages.nblocks))
		dash_log_build(relation, &meta);
	pfree(index);
	return result;
}

/* The build id can stay, as the crash that brings this page back also ends the index's pool. */
void
dash_build_empty(Relation relation)
{
	DashMeta meta;

	dash_meta_read(relation, &meta);
	dash_meta_write(relation, INIT_FORKNUM, &meta, &(DashMapEntry){0}, DASH_FIRST_ENTRY_BLOCK);
}
