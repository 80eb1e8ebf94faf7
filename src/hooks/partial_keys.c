/*
 * partial_keys.c
 *	  Keep a scan that lacks part of its key from running functions that the query does not name.
 *
 * Such a scan reads the whole table, and is chosen only where sequential scans are disabled.  To
 * return just what the index covers, it would have to run the index's predicate and expressions
 * on every row.  The query's user may have no right to run them, nor to see those rows.
 *
 * It need not.  The query's conditions imply the predicate, so we have the scan return every row,
 * and the executor test all the conditions as it would in a sequential scan.
 */
#include "postgres.h"

#include "hooks/hooks.h"

void
dash_leave_conditions_to_executor(IndexPath *path)
{
	IndexOptInfo *info;

	if (path->indexinfo->indpred == NIL && path->indexinfo->indexprs == NIL)
		return;

	/* The plan leaves out any condition that the path's description of its index implies. */
	info = makeNode(IndexOptInfo);
	*info = *path->indexinfo;
	info->indpred = NIL;
	info->indrestrictinfo = info->rel->baserestrictinfo;

	path->indexinfo = info;
	path->indexclauses = NIL;
	path->path.pathtype = T_IndexScan;
}
