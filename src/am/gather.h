/*
 * gather.h
 *	  Turn a table's rows into entries for a build, with parallel workers if it may have them.
 */
#ifndef DASH_AM_GATHER_H
#define DASH_AM_GATHER_H

#include "nodes/execnodes.h"

#include "page/buffer.h"

/* Visits the entries in this process, in TID order but for HOT chains.  Returns the rows. */
extern double dash_gather_entries(Relation heap, const DashKeyDesc *keys, IndexInfo *info,
								  DashEntryVisitor visit, void *arg);

#endif /* DASH_AM_GATHER_H */
