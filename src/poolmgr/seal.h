/*
 * seal.h
 *	  Pools at rest: synced to disk, and marked so that no other state can pass for this one.
 *
 * A store through a mapping need not move a file's mtime, so a backup may hold an old part
 * beside a new state file.  Hence the seal in each part, which is written like any file.
 */
#ifndef DASH_POOLMGR_SEAL_H
#define DASH_POOLMGR_SEAL_H

#include "poolmgr/desc.h"

/*
 * Before a pinned pool is first mapped.  Returns false if it has had to be retired, or with
 * errno set if its files could not be read.
 */
extern bool dash_check_seal(DashPoolDesc *note);

/* Before a pool that is pinned for writing is changed.  It may have to be retired. */
extern void dash_unseal(DashPoolDesc *note);

/*
 * The steps of sealing, for a pool that nobody is changing.  A false result leaves the cause
 * in errno.
 *
 * Readers repair what a crash left, so until all that is done the files are not at rest.
 */
extern bool dash_finish_recovery(DashPoolDesc *note, DashHost host);

/* Make the files of "copy", while "go_on" says so. */
extern bool dash_copy_pool(const DashPoolDesc *note, const DashPoolDesc *copy,
						   bool (*go_on)(void *), void					*arg);

/* Draw a new seal and write it; then make it and the pool durable. */
extern bool dash_write_seal(DashPoolDesc *note);
extern bool dash_sync_pool(DashPoolDesc *note);

/*
 * Is there too little room in the home for a pool of about that size?  The WAL may be on the same
 * volume, so work that nobody asked for leaves a margin.
 */
extern bool dash_home_lacks_room(int64 bytes, bool unattended);

#endif /* DASH_POOLMGR_SEAL_H */
