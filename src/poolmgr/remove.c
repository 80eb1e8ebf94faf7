/*
 * remove.c
 *	  Give back the space of pools that are out of use, or whose index has gone.
 */
#include "postgres.h"

#include "access/xlog.h"
#include "access/xlogrecovery.h"
#include "miscadmin.h"
#include "utils/timestamp.h"

#include "compat.h"
#include "pool/parts.h"
#include "poolmgr/directory.h"
#include "poolmgr/files.h"
#include "poolmgr/memory.h"
#include "poolmgr/pin.h"
#include "poolmgr/remove.h"
#include "poolmgr/shared.h"
#include "poolmgr/writeback.h"

/* How many live indexes' files one call reads, if anything may have been dropped. */
#define FILES_PER_CALL 256

/* A drop's files go a little after its WAL is written. */
#define DROP_DELAY_MS 3000

/* How often a session stands in for the launcher, and for how long. */
#define STAND_IN_PERIOD_MS 500
#define STAND_IN_MS		   20

/*
 * Idle sessions still have the pool mapped, so its space must be freed by punching or truncating.
 * Two processes may do that at once.  Returns false if it should be tried again later.
 */
static bool
remove_storage(const DashPoolDesc *desc, TimestampTz deadline)
{
	char   path[MAXPGPATH];
	uint64 offset = 0;

	if (dash_pool_is_in_memory(desc))
	{
		while (!dash_arena_punch(desc->arena_start, &offset))
		{
			CHECK_FOR_INTERRUPTS();
			if (GetCurrentTimestamp() > deadline)
				return false;
		}
		return true;
	}
	if (dash_parts_remove(dash_pool_files(desc, path), true))
		return true;
	if (dash_process_is_exhausted())
		return false;
	ereport(LOG, errcode_for_file_access(), errmsg("could not remove directory \"%s\": %m", path));
	return true;
}

bool
dash_remove_discarded(int budget_ms, bool files_too)
{
	TimestampTz deadline = TimestampTzPlusMilliseconds(GetCurrentTimestamp(), budget_ms);

	dash_unpin();
	dash_foreach_desc(desc)
	{
		DashPoolDesc seen;

		if (desc->phase != DASH_POOL_DISCARDED || (!files_too && !dash_pool_is_in_memory(desc)))
			continue;
		seen = dash_copy_desc(desc);
		if (seen.phase == DASH_POOL_DISCARDED && !dash_is_pinned(desc) &&
			remove_storage(&seen, deadline))
		{
			LWLockAcquire(dash_desc_lock, LW_EXCLUSIVE);
			if (desc->pool_id == seen.pool_id && desc->phase == DASH_POOL_DISCARDED)
				dash_set_phase(desc, DASH_POOL_FREE);
			LWLockRelease(dash_desc_lock);
		}
		CHECK_FOR_INTERRUPTS();
		if (GetCurrentTimestamp() > deadline)
			return false;
	}
	return true;
}

/* Returns whether it had to read a file that is still there. */
static bool
check_index(DashPoolDesc *desc)
{
	DashPoolDesc seen = dash_copy_desc(desc);

	if (seen.phase != DASH_POOL_PLANNED && !dash_pool_is_in_use(&seen))
		return false;
	if (!dash_tag_is_gone(&seen.tag, seen.phase != DASH_POOL_PLANNED))
		return true;

	LWLockAcquire(dash_desc_lock, LW_EXCLUSIVE);
	if (desc->index_id == seen.index_id && desc->pool_id == seen.pool_id)
		dash_discard_locked(desc, DASH_REASON_NONE);
	LWLockRelease(dash_desc_lock);
	return false;
}

/* Every drop writes WAL.  So an idle server reads one file a call, just in case. */
void
dash_discard_dropped(void)
{
	static uint32	   next;
	static uint32	   unchecked;
	static XLogRecPtr  position_seen;
	static TimestampTz moved_at;
	XLogRecPtr position = RecoveryInProgress() ? GetXLogReplayRecPtr(NULL) : GetXLogInsertRecPtr();
	uint32	   ndescs = dash_state->ndescs;
	int		   files;

	if (position != position_seen)
		moved_at = GetCurrentTimestamp();
	position_seen = position;
	if (!TimestampDifferenceExceeds(moved_at, GetCurrentTimestamp(), DROP_DELAY_MS))
		unchecked = ndescs;

	files = unchecked > 0 ? FILES_PER_CALL : 1;
	for (uint32 i = 0; i < ndescs && files > 0; i++)
	{
		if (unchecked > 0)
			unchecked--;
		files -= check_index(&dash_state->descs[next++ % ndescs]);
	}
}

/*
 * After a crash, a file that an unfinished transaction was making stays behind, whole, with no
 * index.  A pool whose epoch has risen is older than that crash, so its index cannot be one that a
 * running transaction has yet to commit.  It can be that of a prepared one, which costs a load.
 */
void
dash_discard_orphans(void)
{
	dash_foreach_desc(desc)
	{
		DashPoolDesc seen = dash_copy_desc(desc);

		if (seen.phase == DASH_POOL_READY && seen.epoch > 1 && seen.tag.database == MyDatabaseId &&
			!OidIsValid(dash_relation_with_file(seen.tag.tablespace, seen.tag.number)))
			dash_discard(desc, seen.pool_id, DASH_REASON_NONE);
	}
}

void
dash_stand_in_for_launcher(void)
{
	static TimestampTz done_at;

	if (!TimestampDifferenceExceeds(done_at, GetCurrentTimestamp(), STAND_IN_PERIOD_MS))
		return;
	if (done_at == 0)
		dash_discard_orphans();
	done_at = GetCurrentTimestamp();
	dash_watch_writeback(false);
	dash_discard_dropped();
	dash_remove_discarded(STAND_IN_MS, true);
}
