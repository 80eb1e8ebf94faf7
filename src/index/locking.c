/*
 * locking.c
 *	  The heavyweight locks that dash takes, and those that it only tests.
 */
#include "postgres.h"

#include "catalog/pg_database.h"
#include "miscadmin.h"
#include "storage/proc.h"
#include "utils/rel.h"

#include "index/locking.h"

static bool
try_lock(const LOCKTAG *tag, LOCKMODE mode)
{
	return LockAcquire(tag, mode, false, true) != LOCKACQUIRE_NOT_AVAIL;
}

static bool
would_wait(const LOCKTAG *tag, LOCKMODE mode)
{
	if (!try_lock(tag, mode))
		return true;
	LockRelease(tag, mode, false);
	return false;
}

/* The last field keeps these apart from the advisory locks of SQL, which use 1 and 2. */
static LOCKTAG
lock_tag(const DashName *name, DashLock lock)
{
	LOCKTAG tag;

	SET_LOCKTAG_ADVISORY(tag, name->database, name->build_id >> 32, name->build_id, lock);
	return tag;
}

void
dash_lock(const DashName *name, DashLock lock, LOCKMODE mode)
{
	LOCKTAG tag = lock_tag(name, lock);

	LockAcquire(&tag, mode, false, false);
}

bool
dash_try_lock(const DashName *name, DashLock lock, LOCKMODE mode)
{
	LOCKTAG tag = lock_tag(name, lock);

	return try_lock(&tag, mode);
}

void
dash_unlock(const DashName *name, DashLock lock, LOCKMODE mode)
{
	LOCKTAG tag = lock_tag(name, lock);

	LockRelease(&tag, mode, false);
}

bool
dash_pool_is_locked(const DashName *name)
{
	LOCKTAG tag = lock_tag(name, DASH_POOL_LOCK);

	return would_wait(&tag, ShareLock);
}

/* Prepared transactions keep this lock too. */
bool
dash_transaction_is_running(TransactionId xid)
{
	LOCKTAG tag;

	SET_LOCKTAG_TRANSACTION(tag, xid);
	return would_wait(&tag, ShareLock);
}

/* DROP and CREATE DATABASE lock the database, then wait for its sessions to go. */
static bool
database_is_wanted(void)
{
	LOCKTAG tag;

	SET_LOCKTAG_OBJECT(tag, InvalidOid, DatabaseRelationId, MyDatabaseId, 0);
	return would_wait(&tag, RowExclusiveLock);
}

/*
 * LockHasWaiters() cannot be used on a fast-path lock.  Looking without a lock
 * is harmless, since LOCKs stay in shared memory and the answer is only advice.
 */
static bool
relation_is_wanted(Relation index)
{
	for (uint32 i = 0; i < ProcGlobal->allProcCount; i++)
	{
		const volatile PGPROC *proc = &ProcGlobal->allProcs[i];
		const LOCK			  *lock = proc->waitLock;

		if (lock != NULL && proc->waitLockMode == AccessExclusiveLock &&
			lock->tag.locktag_type == LOCKTAG_RELATION &&
			lock->tag.locktag_field1 == MyDatabaseId &&
			(lock->tag.locktag_field2 == RelationGetRelid(index) ||
			 lock->tag.locktag_field2 == index->rd_index->indrelid))
			return true;
	}
	return false;
}

bool
dash_ddl_is_waiting(Relation index)
{
	return database_is_wanted() || relation_is_wanted(index);
}
