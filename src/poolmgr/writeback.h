/*
 * writeback.h
 *	  Notice that the kernel could not write a pool back.
 *
 * Linux then marks the pages clean, and once it has evicted them reads the old ones again.
 * It tells each file descriptor that was open at the time.  It tells a newer one only if nobody
 * else has asked, and the inode is still cached.
 */
#ifndef DASH_POOLMGR_WRITEBACK_H
#define DASH_POOLMGR_WRITEBACK_H

#include "poolmgr/desc.h"

/* Might the kernel have pages of this pool to write? */
extern bool dash_awaits_writeback(const DashPoolDesc *desc);

/* Ask about one pool, through new file descriptors. */
extern bool dash_writeback_has_failed(const DashPoolDesc *desc);

/*
 * Ask about all such pools, and discard those that fail.  The launcher keeps their files open; a
 * session needs its file descriptors for other things.
 */
extern void dash_watch_writeback(bool keep_open);

#endif /* DASH_POOLMGR_WRITEBACK_H */
