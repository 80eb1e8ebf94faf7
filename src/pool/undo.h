/*
 * undo.h
 *	  The undo log: the old contents of whatever the open transaction has changed.
 *
 * The caller holds its lane.  After a failure, which is left in pool->trouble,
 * nothing more is saved or stored.
 */
#ifndef DASH_POOL_UNDO_H
#define DASH_POOL_UNDO_H

#include "pool/pool.h"

/* Remember a range.  If this returns true, the caller may change it. */
extern bool dash_undo_save(DashPool *pool, const void *start, uint32_t bytes);

extern void dash_undo_store(DashPool *pool, uint64_t *word, uint64_t value);

/* Set many words to one value.  A rollback sets them all to "before". */
extern void dash_undo_fill(DashPool *pool, uint64_t *words, uint64_t count, uint64_t before,
						   uint64_t value);

/* These two empty the log, once the changes are durable or once they are undone. */
extern DashStatus dash_undo_discard(DashPool *pool);
extern DashStatus dash_undo_roll_back(DashPool *pool);

#endif /* DASH_POOL_UNDO_H */
