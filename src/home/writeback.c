/*
 * writeback.c
 *	  Notice that the kernel could not write a pool back.
 */
#include "postgres.h"

#include <fcntl.h>
#include <unistd.h>

#include "storage/fd.h"
#include "utils/memutils.h"

#include "home/home.h"
#include "home/shared.h"
#include "home/writeback.h"

/* The descriptors of a pool's first few parts. */
typedef struct Watch
{
	uint64 pool_id;
	List  *fds;
} Watch;

/* One for each note, in the launcher. */
static Watch *watches;

bool
dash_awaits_writeback(const DashNote *note)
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

bool
dash_writeback_has_failed(const DashNote *note)
{
	char		 path[MAXPGPATH];
	DashPartName part = dash_pool_files(note, path);
	Watch		*watch = watches != NULL ? &watches[note - dash_state->notes] : NULL;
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

void
dash_watch_writeback(void)
{
	if (watches == NULL)
		watches = calloc(DASH_MAX_NOTES, sizeof(Watch));
	if (watches == NULL)
		ereport(ERROR, errcode(ERRCODE_OUT_OF_MEMORY), errmsg("out of memory"));

	dash_foreach_note(note)
	{
		if (!dash_awaits_writeback(note) || !dash_pin_note(note))
			point_watch(&watches[note - dash_state->notes], 0);
		else if (dash_writeback_has_failed(note))
		{
			dash_note_retire(note, DASH_REASON_WRITE_FAILED);
			dash_home_report(LOG, "write back", NameStr(note->index_name));
		}
	}
	dash_unpin();
}
