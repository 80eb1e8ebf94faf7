/*
 * node.h
 *	  The plan node that takes rows from its child in batches, and hands them on unchanged.
 */
#ifndef DASH_AHEAD_NODE_H
#define DASH_AHEAD_NODE_H

#include "nodes/plannodes.h"

/* Will all of a node's rows be asked for, unless the statement fails? */
typedef enum DashDemand
{
	DASH_DEMAND_SOME,
	DASH_DEMAND_AS_STATEMENT, /* if all of the statement's are, which only its caller knows */
	DASH_DEMAND_ALL,
} DashDemand;

/* The setting.  A node also heeds it as it runs, since its plan may have been cached. */
extern bool dash_enable_read_ahead;

extern void dash_ahead_node_install(void);

/*
 * Make a node to go above a harmless plan.  It returns NULL for the columns that are not among
 * "columns".  "params" are from DashScrutiny, and "indexes" from dash_hint_describe().  The
 * caller must number the node.
 */
extern Plan *dash_ahead_node_make(Plan *child, DashDemand demand, const Bitmapset *columns,
								  List *params, List *indexes);

#endif /* DASH_AHEAD_NODE_H */
