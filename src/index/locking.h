/*
 * locking.h
 *	  The heavyweight locks that dash takes, and those that it only tests.
 */
#ifndef DASH_INDEX_LOCKING_H
#define DASH_INDEX_LOCKING_H

#include "storage/lockdefs.h"
#include "utils/relcache.h"

#include "home/note.h"

/* These are heavyweight so that waits obey cancel and deadlocks are detected. */
typedef enum DashLock
{
	DASH_POOL_LOCK = 0xDA50, /* exclusive to change the note, or to check the ring */
	DASH_PURGE_LOCK,		 /* shared to insert into a superset, exclusive to purge it */
} DashLock;

extern void dash_lock(const DashName *name, DashLock lock, LOCKMODE mode);
extern bool dash_try_lock(const DashName *name, DashLock lock, LOCKMODE mode);
extern void dash_unlock(const DashName *name, DashLock lock, LOCKMODE mode);

/* Does another session hold the pool lock exclusively, or wait for it? */
extern bool dash_pool_is_locked(const DashName *name);

/*
 * Is another session's transaction running or prepared?  Unlike
 * TransactionIdIsInProgress(), this is safe for an XID of any age.
 */
extern bool dash_transaction_is_running(TransactionId xid);

/* Is DDL waiting for this session to let go of the index, its table or the database? */
extern bool dash_ddl_is_waiting(Relation index);

#endif /* DASH_INDEX_LOCKING_H */
