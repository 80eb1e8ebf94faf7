/*
 * writeback.c
 *	  Notice that the kernel could not write a pool back.
 */
#include "postgres.h"

#include <fcntl.h>
#include <unistd.h>

#include "storage/fd.h"
#include "utils/memutils.h"

#include "poolmgr/directory.h"
#include "poolmgr/shared.h"
#include "poolmgr/writeback.h"

/* The descriptors of a pool's first few parts. */
typedef struct Watch
{
	uint64 pool_id;
	List  *fds;
} Watch;

/* One for each note, in the process that watches. */
static Watch *watches;
static uint32 nwatches;

bool
dash_awaits_writeback(const DashPoolDesc *note)
{
	return dash_note_is_in_use(note) && note->wear < DASH_SEALED && !dash_pool_is_on_tmpfs(note) &&
		   !dash_state_is_map_sync();
}

/* This starts no write, and waits only for one of the file's first page. */
static bool
has_failed(int fd)
{
	return sync_file_range(fd, 0, 1, SYNC_FILE_RANGE_WAIT_BEFORE) != 0 && errno != ENOSYS &&
		   errno != EINTR;
}

static void
point_watch(Watch *watch, uint64 pool_id)
{
	ListCell *cell;

	if (watch->pool_id == pool_id)
		return;
	foreach(cell, watch->fds)
	{
		close(lfirst_int(cell));
		ReleaseExternalFD();
	}
	list_free(watch->fds);
	*watch = (Watch){pool_id, NIL};
}

/* The watch may be NULL. */
static bool
ask(const DashPoolDesc *note, Watch *watch)
{
	char		 path[MAXPGPATH];
	DashPartName part = dash_pool_files(note, path);
	ListCell	*cell;
	int			 fd;

	if (watch != NULL)
	{
		point_watch(watch, note->pool_id);
		foreach(cell, watch->fds)
		{
			if (has_failed(lfirst_int(cell)))
				return true;
			part.number++;
		}
	}
	for (; (fd = dash_open_part(part)) >= 0; part.number++)
	{
		if (has_failed(fd))
			return dash_close_after(fd, true);
		if (watch != NULL && list_length(watch->fds) == (int) part.number && AcquireExternalFD())
		{
			MemoryContext caller = MemoryContextSwitchTo(TopMemoryContext);

			watch->fds = lappend_int(watch->fds, fd);
			MemoryContextSwitchTo(caller);
		}
		else
			close(fd);
	}
	return false;
}

bool
dash_writeback_has_failed(const DashPoolDesc *note)
{
	return ask(note, watches != NULL ? &watches[note - dash_state->notes] : NULL);
}

static void
watch_note(DashPoolDesc *note, Watch *watch)
{
	DashPoolDesc seen;
	int			 cause;

	LWLockAcquire(dash_notes_lock, LW_SHARED);
	seen = *note;
	LWLockRelease(dash_notes_lock);
	if (!dash_awaits_writeback(&seen) || !ask(&seen, watch))
		return;

	cause = errno;
	LWLockAcquire(dash_notes_lock, LW_EXCLUSIVE);
	if (note->pool_id == seen.pool_id)
		dash_note_retire_locked(note, DASH_REASON_WRITE_FAILED);
	LWLockRelease(dash_notes_lock);
	errno = cause;
	dash_home_report(LOG, "write back", NameStr(seen.index_name));
}

void
dash_watch_writeback(void)
{
	if (watches == NULL)
		watches = calloc(DASH_MAX_NOTES, sizeof(Watch));
	if (watches == NULL)
		ereport(ERROR, errcode(ERRCODE_OUT_OF_MEMORY), errmsg("out of memory"));

	nwatches = Max(nwatches, dash_state->nnotes);
	for (uint32 i = 0; i < nwatches; i++)
	{
		if (i < dash_state->nnotes && dash_awaits_writeback(&dash_state->notes[i]))
			watch_note(&dash_state->notes[i], &watches[i]);
		else
			point_watch(&watches[i], 0);
	}
}
