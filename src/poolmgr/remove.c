/*
 * remove.c
 *	  Remove the pools that are out of use, or that no index has any more.
 */
#include "postgres.h"

#include "access/xlog.h"
#include "access/xlogrecovery.h"
#include "utils/timestamp.h"

#include "pool/parts.h"
#include "poolmgr/directory.h"
#include "poolmgr/files.h"
#include "poolmgr/remove.h"
#include "poolmgr/shared.h"

/* How many live indexes' files one call reads, if anything may have been dropped. */
#define FILES_PER_CALL 256

/* A drop's files go a little after its WAL is written. */
#define DROP_DELAY_MS 3000

static bool
begin_removal(DashPoolDesc *note)
{
	bool ours;

	LWLockAcquire(dash_notes_lock, LW_EXCLUSIVE);
	ours = note->state == DASH_NOTE_RETIRED && !dash_is_pinned(note, 0);
	if (ours)
		dash_note_set_state(note, DASH_NOTE_REMOVING);
	LWLockRelease(dash_notes_lock);
	return ours;
}

void
dash_sweep_retired(void)
{
	dash_unpin();
	dash_foreach_note(note)
	{
		char path[MAXPGPATH];
		bool removed;
		bool try_again;
		int	 cause;

		if (note->state != DASH_NOTE_RETIRED || !begin_removal(note))
			continue;

		/* Idle sessions still have it mapped, and would otherwise keep its space. */
		removed = dash_parts_remove(dash_pool_files(note, path), true);
		try_again = !removed && dash_process_is_exhausted();
		cause = errno;

		LWLockAcquire(dash_notes_lock, LW_EXCLUSIVE);
		if (try_again)
			dash_note_set_state(note, DASH_NOTE_RETIRED);
		else
			dash_note_set_state(note, note->reason != DASH_REASON_NONE ? DASH_NOTE_REMOVED
																	   : DASH_NOTE_FREE);
		LWLockRelease(dash_notes_lock);

		errno = cause;
		if (!removed && !try_again)
			ereport(LOG, errcode_for_file_access(),
					errmsg("could not remove directory \"%s\": %m", path));
	}
}

static bool
may_be_garbage(const DashPoolDesc *note)
{
	return dash_note_is_in_use(note) || note->state == DASH_NOTE_REMOVED;
}

/* Returns whether the index is still there. */
static bool
check_index(DashPoolDesc *note)
{
	DashPoolDesc seen;

	LWLockAcquire(dash_notes_lock, LW_SHARED);
	seen = *note;
	LWLockRelease(dash_notes_lock);
	if (!may_be_garbage(&seen) || !dash_tag_is_gone(&seen.tag, true))
		return true;

	LWLockAcquire(dash_notes_lock, LW_EXCLUSIVE);
	if (note->pool_id == seen.pool_id && note->state == DASH_NOTE_REMOVED)
		dash_note_set_state(note, DASH_NOTE_FREE);
	else if (note->pool_id == seen.pool_id)
		dash_note_retire_locked(note, DASH_REASON_NONE);
	LWLockRelease(dash_notes_lock);
	return false;
}

/* Every drop writes WAL.  So an idle server reads one file a call, just in case. */
void
dash_sweep_dropped(void)
{
	static uint32	   next;
	static uint32	   owed;
	static XLogRecPtr  position_seen;
	static TimestampTz moved_at;
	XLogRecPtr position = RecoveryInProgress() ? GetXLogReplayRecPtr(NULL) : GetXLogInsertRecPtr();
	uint32	   nnotes = dash_state->nnotes;
	int		   files;

	if (position != position_seen)
		moved_at = GetCurrentTimestamp();
	position_seen = position;
	if (!TimestampDifferenceExceeds(moved_at, GetCurrentTimestamp(), DROP_DELAY_MS))
		owed = nnotes;

	files = owed > 0 ? FILES_PER_CALL : 1;
	for (uint32 i = 0; i < nnotes && files > 0; i++)
	{
		DashPoolDesc *note = &dash_state->notes[next++ % nnotes];

		if (owed > 0)
			owed--;
		if (may_be_garbage(note) && check_index(note))
			files--;
	}
}
