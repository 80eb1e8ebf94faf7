/*
 * transaction.h
 *	  Changes to a pool that happen wholly or not at all.
 *
 * Whatever allocates or frees does so in a transaction, together with the store
 * that links or unlinks the memory, so no crash leaks any.  A transaction holds
 * one or more lanes, and is begun with any bucket locks already held.  It is short
 * unless it has to back an extent or add a part.
 *
 * The calls between begin and commit return no status.  After a failure, which
 * is left in pool->trouble, they do nothing, and the commit rolls back.  A lane
 * that is taken is such a failure, so any commit may return DASH_BUSY.
 *
 * Stores are visible before the commit.  Whoever could act on one must be kept
 * out by some other lock until then.
 */
#ifndef DASH_POOL_TRANSACTION_H
#define DASH_POOL_TRANSACTION_H

#include "pool/undo.h"

/* In the main lane. */
extern DashStatus dash_transaction_begin(DashPool *pool);

/* In any lane that is free, to add or replace one small object.  It must leave the root alone. */
extern DashStatus dash_transaction_begin_small(DashPool *pool);

extern DashStatus dash_transaction_commit(DashPool *pool);

/* Rises with each transaction that changes anything. */
extern uint64_t dash_transaction_count(const DashPool *pool);

/* Undo the transactions that a crash cut short, once in each epoch.  May be DASH_BUSY. */
extern DashStatus dash_transaction_recover(DashPool *pool);

#endif /* DASH_POOL_TRANSACTION_H */
