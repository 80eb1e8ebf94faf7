/*
 * note.c
 *	  What is known of each pool.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "utils/timestamp.h"

#include "home/shared.h"
#include "home/state.h"

uint64
dash_name_key(const DashName *name)
{
	return hash_bytes_extended((const unsigned char *) name, sizeof(*name), 0);
}

static bool
has_name(const DashNote *note, const DashName *name, uint64 key)
{
	return note->key == key && note->state != DASH_NOTE_FREE &&
		   memcmp(&note->name, name, sizeof(*name)) == 0;
}

DashNotes
dash_notes_find(const DashName *name, uint64 key)
{
	DashNotes found = {0};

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
dash_notes_retry_at(const DashName *name, uint64 key)
{
	DashNote   *lost;
	TimestampTz retry_at;

	LWLockAcquire(dash_notes_lock, LW_SHARED);
	lost = dash_notes_find(name, key).lost;
	retry_at = lost != NULL ? lost->retry_at : 0;
	LWLockRelease(dash_notes_lock);
	return retry_at;
}

void
dash_note_set_state(DashNote *note, DashNoteState state)
{
	dash_state_persist(note, sizeof(*note));
	note->state = state;
	dash_state_persist(&note->state, sizeof(note->state));
	while (dash_state->nnotes > 0 &&
		   dash_state->notes[dash_state->nnotes - 1].state == DASH_NOTE_FREE)
		dash_state->nnotes--;
}

static DashNote *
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
take_note(DashNote *note, const DashNote *draft)
{
	*note = *draft;
	dash_note_set_state(note, DASH_NOTE_CLAIMED);
	pg_write_barrier();
	dash_state->nnotes = Max(dash_state->nnotes, note - dash_state->notes + 1);
	dash_state_persist(&dash_state->nnotes, sizeof(dash_state->nnotes));
}

/* The claimant has read what they had to tell. */
static void
forget_losses(const DashName *name, uint64 key)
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

DashNote *
dash_note_claim(const DashNote *draft, uint64 replaces)
{
	DashNote *note = NULL;
	DashNotes found;
	bool	  busy;

	Assert(draft->state == DASH_NOTE_FREE);
	LWLockAcquire(dash_notes_lock, LW_EXCLUSIVE);
	found = dash_notes_find(&draft->name, draft->key);
	busy = found.coming != NULL || (found.ready != NULL ? found.ready->pool_id : 0) != replaces;
	if (!busy)
	{
		forget_losses(&draft->name, draft->key);
		note = free_note();
	}
	if (note != NULL)
		take_note(note, draft);
	LWLockRelease(dash_notes_lock);
	errno = busy ? EBUSY : ENOSPC;
	return note;
}

bool
dash_note_publish_locked(DashNote *note, DashNoteState state)
{
	if (note->state >= state)
		return false;

	/* In this order, no crash leaves two. */
	if (state == DASH_NOTE_READY)
	{
		DashNote *old = dash_notes_find(&note->name, note->key).ready;

		if (old != NULL)
			dash_note_retire_locked(old, DASH_REASON_NONE);
		note->expected_bytes = 0;
	}
	dash_note_set_state(note, state);
	dash_announce_change(note->key);
	return true;
}

bool
dash_note_publish(DashNote *note, DashNoteState state)
{
	bool published;

	LWLockAcquire(dash_notes_lock, LW_EXCLUSIVE);
	published = dash_note_publish_locked(note, state);
	LWLockRelease(dash_notes_lock);
	return published;
}

void
dash_note_retire_locked(DashNote *note, DashReason reason)
{
	if (note->state == DASH_NOTE_FREE || note->state >= DASH_NOTE_RETIRED)
		return;
	note->reason = reason;
	note->expected_bytes = 0;
	if (reason == DASH_REASON_NOT_MADE)
		note->retry_at = TimestampTzPlusMilliseconds(GetCurrentTimestamp(), DASH_RETRY_MS);
	dash_note_set_state(note, DASH_NOTE_RETIRED);
	dash_announce_change(note->key);
	pg_atomic_fetch_add_u64(&dash_shared->retirements, 1);
	if (reason != DASH_REASON_NONE && reason != DASH_REASON_NOT_MADE && note->name.backend == -1)
		dash_request_worker(note->name.database, InvalidTransactionId);
}

void
dash_note_retire(DashNote *note, DashReason reason)
{
	int saved_errno = errno;

	LWLockAcquire(dash_notes_lock, LW_EXCLUSIVE);
	dash_note_retire_locked(note, reason);
	LWLockRelease(dash_notes_lock);
	errno = saved_errno;
}
