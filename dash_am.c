/*
 * dash_am.c
 *	  An index access method for equality, on a Dash hash table in a libpmemobj pool.
 */
#include "postgres.h"

#include "commands/vacuum.h"
#include "miscadmin.h"

#include "admin/launcher.h"
#include "ahead/ahead.h"
#include "am/am.h"
#include "compat.h"
#include "hooks/hooks.h"
#include "index/keylock.h"
#include "index/options.h"
#include "index/redo.h"
#include "key/key.h"
#include "poolmgr/handle.h"
#include "poolmgr/startup.h"

PG_MODULE_MAGIC;

PGDLLEXPORT void _PG_init(void);

PG_FUNCTION_INFO_V1(dash_handler);

#if !DASH_CORE_ASSUMES_BTREE
static CompareType
translate_strategy(StrategyNumber strategy, Oid family)
{
	return strategy == DASH_EQUAL_STRATEGY ? COMPARE_EQ : COMPARE_INVALID;
}

static StrategyNumber
translate_comparison(CompareType comparison, Oid family)
{
	return comparison == COMPARE_EQ ? DASH_EQUAL_STRATEGY : InvalidStrategy;
}
#endif

static const IndexAmRoutine routine = {
	.type = T_IndexAmRoutine,
	.amstrategies = DASH_EQUAL_STRATEGY,
	.amsupport = DASH_NPROCS,
	.amcanbackward = true,
	.amcanunique = true,
	.amcanmulticol = true,
	.amsearcharray = true,
	.ampredlocks = true,
	.amparallelvacuumoptions = VACUUM_OPTION_NO_PARALLEL,

	.ambuild = dash_build,
	.ambuildempty = dash_build_empty,
	.ambuildphasename = dash_build_phase_name,
	.aminsert = dash_insert,
	.ambulkdelete = dash_bulk_delete,
	.amvacuumcleanup = dash_vacuum_cleanup,
	.amcanreturn = dash_can_return,
	.amcostestimate = dash_cost_estimate,
	.amoptions = dash_parse_options,
	.amvalidate = dash_validate,
	.ambeginscan = dash_begin_scan,
	.amrescan = dash_rescan,
	.amgettuple = dash_get_tuple,
	.amgetbitmap = dash_get_bitmap,
	.amendscan = dash_end_scan,
#if !DASH_CORE_ASSUMES_BTREE
	.amtranslatestrategy = translate_strategy,
	.amtranslatecmptype = translate_comparison,
#endif
};

void
_PG_init(void)
{
	dash_define_options();
	dash_plan_install();

	/* Loaded any other way, we can do little but let indexes be dropped. */
	if (!process_shared_preload_libraries_in_progress)
		return;

	dash_read_ahead_install();
	dash_define_settings();
	dash_shared_install(dash_startup);
	dash_handles_install();
	dash_key_locks_install();
	dash_redo_install();
	dash_launcher_install();
	dash_new_indexes_install();
	if (DASH_CORE_ASSUMES_BTREE)
	{
		dash_upsert_install();
		dash_foreign_keys_install();
	}
	dash_messages_install();
}

PGDLLEXPORT Datum
dash_handler(PG_FUNCTION_ARGS)
{
	PG_RETURN_POINTER(dash_handler_result(&routine));
}
