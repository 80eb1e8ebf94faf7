/*
 * save.c
 *	  Put the pools to rest at a primary's clean shutdown.
 *
 * A pool that is still sealed is not touched: the state file lists it with the seal it has.
 */
#include "postgres.h"

#include "pool/parts.h"
#include "poolmgr/directory.h"
#include "poolmgr/save.h"
#include "poolmgr/seal.h"
#include "poolmgr/writeback.h"

static bool
always(void *unused)
{
	return true;
}

static void
leave_out(DashPoolDesc *note, DashReason reason)
{
	char path[MAXPGPATH];

	if (dash_note_has_files(note))
		dash_parts_remove(dash_pool_files(note, path), false);
	note->reason = reason;
	dash_note_set_state(note, reason != DASH_REASON_NONE ? DASH_NOTE_REMOVED : DASH_NOTE_FREE);
}

static void
give_up(DashPoolDesc *note)
{
	dash_home_report(LOG, "save", NameStr(note->index_name));
	leave_out(note, DASH_REASON_NOT_SAVED);
}

static bool
write_pool(DashPoolDesc *note)
{
	DashPresence presence = {0};

	if (!dash_finish_recovery(note, (DashHost){.presences = &presence, .npresences = 1}) ||
		(dash_awaits_writeback(note) && dash_writeback_has_failed(note)))
		return false;
	if (note->in_memory)
	{
		DashPoolDesc original = *note;

		note->in_memory = false;
		if (!dash_copy_pool(&original, note, always, NULL))
			return false;
		leave_out(&original, DASH_REASON_NONE);
	}
	return dash_write_seal(note);
}

static bool
is_unsealed(const DashPoolDesc *note)
{
	return note->state == DASH_NOTE_READY && note->wear < DASH_SEALED;
}

void
dash_save_pools(XLogRecPtr checkpoint)
{
	bool written = false;
	int	 sync_error = 0;

	dash_foreach_note(note)
	{
		if (note->state != DASH_NOTE_READY)
			leave_out(note, note->state >= DASH_NOTE_RETIRED ? note->reason : DASH_REASON_NONE);
		else if (note->tag.backend != -1 ||
				 (is_unsealed(note) && dash_tag_is_gone(&note->tag, true)))
			leave_out(note, DASH_REASON_NONE);
		else if (is_unsealed(note) && !write_pool(note))
			give_up(note);
		written |= is_unsealed(note);
	}

	/* This waits for all the files together.  Older kernels report errors only for each. */
	if (written && !dash_home_sync())
		sync_error = errno;
	dash_foreach_note(note)
	{
		errno = sync_error;
		if (is_unsealed(note) && (sync_error != 0 || !dash_sync_pool(note)))
			give_up(note);
		note->busy_rounds = 0;
		note->move_asked_at = 0;
		note->retry_at = 0;
	}

	if (!dash_state_seal(checkpoint) && dash_state->nnotes > 0)
		ereport(LOG, errcode_for_file_access(),
				errmsg("could not write the state of dash pools in \"%s\": %m", dash_home),
				errdetail("They will be loaded again after the next start."));
}
