/*
 * save.h
 *	  Put the pools to rest at a primary's clean shutdown.
 */
#ifndef DASH_POOLMGR_SAVE_H
#define DASH_POOLMGR_SAVE_H

#include "access/xlogdefs.h"

/* Runs in the postmaster, when no other process is left.  A pool that fails is only left out. */
extern void dash_save_pools(XLogRecPtr checkpoint);

#endif /* DASH_POOLMGR_SAVE_H */
