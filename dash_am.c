/*
 * dash_am.c
 *	  An index access method for equality, on a Dash hash table in a libpmemobj pool.
 */
#include "postgres.h"

#include "commands/vacuum.h"
#include "miscadmin.h"

#include "admin/launcher.h"
#include "am/am.h"
#include "home/handle.h"
#include "home/trust.h"
#include "hooks/hooks.h"
#include "index/options.h"
#include "compat.h"
#include "index/redo.h"

PG_MODULE_MAGIC;

PGDLLEXPORT void _PG_init(void);

PG_FUNCTION_INFO_V1(dash_handler);

void
_PG_init(void)
{
	dash_define_options();
	dash_plan_install();

	/* Loaded any other way, we can do little but let indexes be dropped. */
	if (!process_shared_preload_libraries_in_progress)
		return;

	dash_define_settings();
	dash_shared_install(dash_trust_decide);
	dash_handles_install();
	dash_redo_install();
	dash_launcher_install();
	dash_validate_install();
	dash_upsert_install();
	dash_foreign_keys_install();
	dash_messages_install();
}

PGDLLEXPORT Datum
dash_handler(PG_FUNCTION_ARGS)
{
	IndexAmRoutine *am = makeNode(IndexAmRoutine);

	am->amstrategies = DASH_EQUAL_STRATEGY;
	am->amsupport = DASH_NPROCS;
	am->amcanbackward = true;
	am->amcanunique = true;
	am->amcanmulticol = true;
	am->amsearcharray = true;
	am->ampredlocks = true;
	am->amparallelvacuumoptions = VACUUM_OPTION_NO_PARALLEL;

	am->ambuild = dash_build;
	am->ambuildempty = dash_build_empty;
	am->ambuildphasename = dash_build_phase_name;
	am->aminsert = dash_insert;
	am->ambulkdelete = dash_bulk_delete;
	am->amvacuumcleanup = dash_vacuum_cleanup;
	am->amcanreturn = dash_can_return;
	am->amcostestimate = dash_cost_estimate;
	am->amoptions = dash_parse_options;
	am->amvalidate = dash_validate;
	am->ambeginscan = dash_begin_scan;
	am->amrescan = dash_rescan;
	am->amgettuple = dash_get_tuple;
	am->amgetbitmap = dash_get_bitmap;
	am->amendscan = dash_end_scan;

	PG_RETURN_POINTER(am);
}
