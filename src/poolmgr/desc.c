/*
 * desc.c
 *	  What is known of each pool.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "utils/timestamp.h"

#include "poolmgr/shared.h"
#include "poolmgr/state.h"

uint64
dash_tag_id(const DashIndexTag *name)
{
	return hash_bytes_extended((const unsigned char *) name, sizeof(*name), 0);
}

static bool
has_name(const DashPoolDesc *note, const DashIndexTag *name, uint64 key)
{
	return note->index_id == key && note->state != DASH_NOTE_FREE &&
		   memcmp(&note->tag, name, sizeof(*name)) == 0;
}

DashIndexPools
dash_notes_find(const DashIndexTag *name, uint64 key)
{
	DashIndexPools found = {0};

	dash_foreach_note(note)
	{
		if (likely(!has_name(note, name, key)))
			continue;
		if (note->state == DASH_NOTE_READY)
			found.ready = note;
		else if (note->state < DASH_NOTE_READY)
			found.coming = note;
		else if (note->reason != DASH_REASON_NONE &&
				 (found.lost == NULL || note->retry_at > found.lost->retry_at))
			found.lost = note;
	}
	return found;
}

TimestampTz
dash_notes_retry_at(const DashIndexTag *name, uint64 key)
{
	DashPoolDesc *lost;
	TimestampTz	  retry_at;

	LWLockAcquire(dash_notes_lock, LW_SHARED);
	lost = dash_notes_find(name, key).lost;
	retry_at = lost != NULL ? lost->retry_at : 0;
	LWLockRelease(dash_notes_lock);
	return retry_at;
}

void
dash_note_set_state(DashPoolDesc *note, DashPoolPhase state)
{
	dash_state_persist(note, sizeof(*note));
	note->state = state;
	dash_state_persist(&note->state, sizeof(note->state));
	while (dash_state->nnotes > 0 &&
		   dash_state->notes[dash_state->nnotes - 1].state == DASH_NOTE_FREE)
		dash_state->nnotes--;
}

static DashPoolDesc *
free_note(void)
{
	dash_foreach_note(note)
	{
		if (note->state == DASH_NOTE_FREE)
			return note;
	}
	return dash_state->nnotes < DASH_MAX_NOTES ? &dash_state->notes[dash_state->nnotes] : NULL;
}

/* Some read the array without the lock, so a note is counted only once it is whole. */
static void
take_note(DashPoolDesc *note, const DashPoolDesc *draft)
{
	*note = *draft;
	dash_note_set_state(note, DASH_NOTE_CLAIMED);
	pg_write_barrier();
	dash_state->nnotes = Max(dash_state->nnotes, note - dash_state->notes + 1);
	dash_state_persist(&dash_state->nnotes, sizeof(dash_state->nnotes));
}

/* The claimant has read what they had to tell. */
static void
forget_losses(const DashIndexTag *name, uint64 key)
{
	dash_foreach_note(note)
	{
		if (!has_name(note, name, key) || note->state < DASH_NOTE_RETIRED)
			continue;
		note->reason = DASH_REASON_NONE;
		if (note->state == DASH_NOTE_REMOVED)
			dash_note_set_state(note, DASH_NOTE_FREE);
	}
}

DashPoolDesc *
dash_note_claim(const DashPoolDesc *draft, uint64 replaces)
{
	DashPoolDesc  *note = NULL;
	DashIndexPools found;
	bool		   busy;

	Assert(draft->state == DASH_NOTE_FREE);
	LWLockAcquire(dash_notes_lock, LW_EXCLUSIVE);
	found = dash_notes_find(&draft->tag, draft->index_id);
	busy = found.coming != NULL || (found.ready != NULL ? found.ready->pool_id : 0) != replaces;
	if (!busy)
	{
		forget_losses(&draft->tag, draft->index_id);
		note = free_note();
	}
	if (note != NULL)
		take_note(note, draft);
	LWLockRelease(dash_notes_lock);
	errno = busy ? EBUSY : ENOSPC;
	return note;
}

bool
dash_note_publish_locked(DashPoolDesc *note, DashPoolPhase state)
{
	if (note->state >= state)
		return false;

	/* In this order, no crash leaves two. */
	if (state == DASH_NOTE_READY)
	{
		DashPoolDesc *old = dash_notes_find(&note->tag, note->index_id).ready;

		if (old != NULL)
			dash_note_retire_locked(old, DASH_REASON_NONE);
		note->expected_bytes = 0;
	}
	dash_note_set_state(note, state);
	dash_announce_change(note->index_id);
	return true;
}

bool
dash_note_publish(DashPoolDesc *note, DashPoolPhase state)
{
	bool published;

	LWLockAcquire(dash_notes_lock, LW_EXCLUSIVE);
	published = dash_note_publish_locked(note, state);
	LWLockRelease(dash_notes_lock);
	return published;
}

void
dash_note_retire_locked(DashPoolDesc *note, DashReason reason)
{
	if (note->state == DASH_NOTE_FREE || note->state >= DASH_NOTE_RETIRED)
		return;
	note->reason = reason;
	note->expected_bytes = 0;
	if (reason == DASH_REASON_NOT_MADE)
		note->retry_at = TimestampTzPlusMilliseconds(GetCurrentTimestamp(), DASH_RETRY_MS);
	dash_note_set_state(note, DASH_NOTE_RETIRED);
	dash_announce_change(note->index_id);
	pg_atomic_fetch_add_u64(&dash_shared->retirements, 1);
	if (reason != DASH_REASON_NONE && reason != DASH_REASON_NOT_MADE && note->tag.backend == -1)
		dash_request_worker(note->tag.database, InvalidTransactionId);
}

void
dash_note_retire(DashPoolDesc *note, DashReason reason)
{
	int saved_errno = errno;

	LWLockAcquire(dash_notes_lock, LW_EXCLUSIVE);
	dash_note_retire_locked(note, reason);
	LWLockRelease(dash_notes_lock);
	errno = saved_errno;
}
