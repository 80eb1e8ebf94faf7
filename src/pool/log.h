/*
 * log.h
 *	  Transactions, by an undo log.
 *
 * Whatever allocates or frees does so in a transaction, together with the store
 * that links or unlinks the memory, so no crash leaks any.  A transaction holds
 * the pool's lock, and is begun with any bucket locks already held.  It is short
 * unless it has to back an extent or add a part.
 *
 * The calls between begin and commit return no status.  After a failure, which
 * is left in pool->trouble, they do nothing, and the commit rolls back.
 *
 * Stores are visible before the commit.  Whoever could act on one must be kept
 * out by some other lock until then.
 */
#ifndef DASH_POOL_LOG_H
#define DASH_POOL_LOG_H

#include "pool/pool.h"

extern DashStatus dash_log_begin(DashPool *pool);
extern DashStatus dash_log_commit(DashPool *pool);

/* Remember a range.  If this returns true, the caller may change it. */
extern bool dash_log_save(DashPool *pool, const void *start, uint32_t bytes);

extern void dash_log_store(DashPool *pool, uint64_t *word, uint64_t value);

/* Set many words to one value.  A rollback sets them all to "before". */
extern void dash_log_fill(DashPool *pool, uint64_t *words, uint64_t count, uint64_t before,
						  uint64_t value);

/* Undo the transaction that a crash cut short, once in each epoch.  May be DASH_BUSY. */
extern DashStatus dash_log_recover(DashPool *pool);

#endif /* DASH_POOL_LOG_H */
