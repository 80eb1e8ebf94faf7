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
#include "poolmgr/writeback.h"

/* The descriptors of a pool's first few parts. */
typedef struct Watch
{
	uint64 pool_id;
	List  *fds;
} Watch;

/* One for each descriptor, in the process that watches. */
static Watch *watches;
static uint32 nwatches;

bool
dash_awaits_writeback(const DashPoolDesc *desc)
{
	return dash_pool_is_in_use(desc) && desc->sync_state == DASH_UNSEALED &&
		   !dash_pool_is_on_tmpfs(desc) && !dash_state_is_map_sync();
}

/* This starts no write, and waits only for one of the file's first page. */
static bool
has_failed(int fd)
{
	return sync_file_range(fd, 0, 1, SYNC_FILE_RANGE_WAIT_BEFORE) != 0 && errno != ENOSYS &&
		   errno != EINTR;
}

/* If it was watching another pool, close that one's files. */
static void
switch_watch(Watch *watch, uint64 pool_id)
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
any_part_has_failed(const DashPoolDesc *desc, Watch *watch)
{
	char		 path[MAXPGPATH];
	DashPartName part = dash_pool_files(desc, path);
	ListCell	*cell;
	int			 fd;

	if (watch != NULL)
	{
		switch_watch(watch, desc->pool_id);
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
dash_writeback_has_failed(const DashPoolDesc *desc)
{
	return any_part_has_failed(desc, NULL);
}

static void
watch_pool(DashPoolDesc *desc, Watch *watch)
{
	DashPoolDesc seen = dash_copy_desc(desc);

	if (!dash_awaits_writeback(&seen) || !any_part_has_failed(&seen, watch))
		return;
	dash_discard(desc, seen.pool_id, DASH_REASON_WRITE_FAILED);
	dash_report_pool_error(LOG, "write back", NameStr(seen.index_name));
}

void
dash_watch_writeback(bool keep_open)
{
	if (watches == NULL)
		watches = calloc(DASH_MAX_POOLS, sizeof(Watch));
	if (watches == NULL)
		ereport(ERROR, errcode(ERRCODE_OUT_OF_MEMORY), errmsg("out of memory"));

	nwatches = Max(nwatches, dash_state->ndescs);
	for (uint32 i = 0; i < nwatches; i++)
	{
		if (i < dash_state->ndescs && dash_awaits_writeback(&dash_state->descs[i]))
			watch_pool(&dash_state->descs[i], keep_open ? &watches[i] : NULL);
		else
			switch_watch(&watches[i], 0);
	}
}
