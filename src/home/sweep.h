/*
 * sweep.h
 *	  Remove the pools that no index has any more.
 *
 * A drop hook cannot do this, since the drop may yet be rolled back, be prepared,
 * or happen on another server.  All of these must run in a transaction.
 */
#ifndef DASH_HOME_SWEEP_H
#define DASH_HOME_SWEEP_H

#include "home/note.h"

typedef struct DashListedIndex
{
	Oid	 oid;
	char persistence;
	char path[FLEXIBLE_ARRAY_MEMBER];
} DashListedIndex;

/* The dash indexes of this database, as of now. */
extern List *dash_list_indexes(void);

/* A quick test that needs no database: might this directory be garbage? */
extern bool dash_needs_sweep(const DashName *name);

/* Returns false if it must be tried again. */
extern bool dash_sweep(void);

/* Remove a directory that no process will ever use again. */
extern void dash_discard(const DashName *name);

#endif /* DASH_HOME_SWEEP_H */
