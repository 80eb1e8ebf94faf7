/*
 * pause.c
 *	  Let long work on an index be cancelled, or give way to DDL.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/proc.h"
#include "utils/rel.h"

#include "index/pause.h"

bool dash_gives_way;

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

void
dash_index_pause(Relation index)
{
	CHECK_FOR_INTERRUPTS();
	if (dash_gives_way && relation_is_wanted(index))
		ereport(ERROR, errcode(ERRCODE_LOCK_NOT_AVAILABLE),
				errmsg("work on index \"%s\" gave way to a conflicting lock request",
					   RelationGetRelationName(index)));
}
