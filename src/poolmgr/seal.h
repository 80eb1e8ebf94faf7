/*
 * seal.h
 *	  Keep the pools that are on disk through a clean shutdown.
 *
 * The shutdown writes a random number, the seal, into each file of a pool that has changed, and
 * lists it in the state file.  The first change after the next start removes it again.  A store
 * through a mapping need not move a file's mtime, so without the seal a backup could pair an old
 * part with a new state file, or the reverse, and nothing would show.
 */
#ifndef DASH_POOLMGR_SEAL_H
#define DASH_POOLMGR_SEAL_H

#include "access/xlogdefs.h"

#include "poolmgr/desc.h"
#include "table/table.h"

/* Runs in the postmaster, when no other process is left.  A pool that fails is only left out. */
extern void dash_seal_pools(XLogRecPtr shutdown_checkpoint);

/* Before a pinned pool is mapped.  DASH_CONFLICT means that its files have another seal. */
extern DashStatus dash_check_seal(DashPoolDesc *desc);

/* Before a pinned pool is changed.  Returns false if it has had to be discarded. */
extern bool dash_unseal(DashPoolDesc *desc);

#endif /* DASH_POOLMGR_SEAL_H */
