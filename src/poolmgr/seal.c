/*
 * seal.c
 *	  Keep the pools that are on disk through a clean shutdown.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "pool/hooks.h"
#include "pool/parts.h"
#include "poolmgr/directory.h"
#include "poolmgr/files.h"
#include "poolmgr/seal.h"
#include "poolmgr/shared.h"
#include "poolmgr/writeback.h"

static bool
sync_files(DashPartName files)
{
	return !enableFsync || dash_parts_sync(files);
}

/* Even a reader repairs what a crash has left, and would change the files under their seal. */
static bool
finish_recovery(DashPoolDesc *desc, DashPartName files)
{
	DashPresence   presence = {0};
	DashHost	   host = {.epoch = desc->epoch, .presences = &presence, .npresences = 1};
	DashTable	  *table;
	DashTableStats stats;
	DashStatus	   status = dash_table_open(files.directory, &host, &table);

	if (status == DASH_OK)
	{
		status = dash_table_stats(table, &stats);
		dash_table_close(table);
	}
	if (status != DASH_SYSTEM_ERROR)
		errno = EIO;
	desc->crashed = false;
	return status == DASH_OK;
}

static bool
write_seal(DashPoolDesc *desc, DashPartName files)
{
	if ((desc->crashed && !finish_recovery(desc, files)) ||
		(dash_awaits_writeback(desc) && dash_writeback_has_failed(desc)))
		return false;
	desc->seal = dash_random();
	dash_kill_point("seal");
	return dash_parts_write_seal(files, desc->seal);
}

static void
leave_out(DashPoolDesc *desc)
{
	dash_report_pool_error(LOG, "save", NameStr(desc->index_name));
	desc->phase = DASH_POOL_FREE;
}

static bool
needs_seal(const DashPoolDesc *desc)
{
	return desc->phase == DASH_POOL_READY && desc->sync_state == DASH_UNSEALED;
}

/*
 * Shared memory is gone by now, so phases are stored directly.  Files that are left with no
 * descriptor are removed after the next start.
 */
void
dash_seal_pools(XLogRecPtr shutdown_checkpoint)
{
	char path[MAXPGPATH];
	bool written = false;
	int	 sync_error = 0;

	dash_foreach_desc(desc)
	{
		if (desc->phase != DASH_POOL_READY || dash_pool_is_in_memory(desc) ||
			desc->tag.backend != -1 || (needs_seal(desc) && dash_tag_is_gone(&desc->tag, true)))
			desc->phase = DASH_POOL_FREE;
		else if (needs_seal(desc) && !write_seal(desc, dash_pool_files(desc, path)))
			leave_out(desc);
		written |= needs_seal(desc);
	}

	/* This waits for all the files together.  Older kernels report errors only for each. */
	if (written && !dash_sync_directory())
		sync_error = errno;
	dash_foreach_desc(desc)
	{
		if (!needs_seal(desc))
			continue;
		errno = sync_error;
		if (sync_error != 0 || !sync_files(dash_pool_files(desc, path)))
			leave_out(desc);
		else
			pg_atomic_write_u64(&desc->bytes, dash_parts_bytes(dash_pool_files(desc, path)));
	}

	/* Otherwise the stop would write a free descriptor for each pool that was in memory. */
	dash_trim_descs();
	if (!dash_state_save(shutdown_checkpoint) && written)
		ereport(
			LOG, errcode_for_file_access(),
			errmsg("could not write the state of dash pools in \"%s\": %m", dash_cluster_directory),
			errdetail("They will be loaded again after the next start."));
}

DashStatus
dash_check_seal(DashPoolDesc *desc)
{
	char		 path[MAXPGPATH];
	DashPartName files = dash_pool_files(desc, path);
	DashStatus	 status;

	if (desc->sync_state != DASH_SEAL_UNCHECKED)
		return DASH_OK;
	status = dash_parts_check_seal(files, desc->seal);

	/* A restore may have made holes of reserved blocks, and a store to one could raise SIGBUS. */
	if (status == DASH_OK && (int64) dash_parts_bytes(files) < dash_pool_size(desc) &&
		!dash_parts_back(files))
		status = DASH_DAMAGED;

	/* If another process has checked it meanwhile, a writer may have removed the seal since. */
	LWLockAcquire(dash_desc_lock, LW_EXCLUSIVE);
	if (desc->sync_state != DASH_SEAL_UNCHECKED)
		status = DASH_OK;
	else if (status == DASH_OK)
	{
		/* A power loss just after the seal's removal must not bring the check back. */
		desc->sync_state = DASH_SEALED;
		dash_state_persist(&desc->sync_state, sizeof(desc->sync_state));
	}
	LWLockRelease(dash_desc_lock);
	return status;
}

bool
dash_unseal(DashPoolDesc *desc)
{
	char		 path[MAXPGPATH];
	DashPartName files;

	/* On persistent memory, the lock keeps us from seeing a new state that a crash could undo. */
	if (dash_copy_desc(desc).sync_state == DASH_UNSEALED)
		return true;
	files = dash_pool_files(desc, path);
	if (!dash_parts_write_seal(files, 0) || !sync_files(files))
	{
		dash_discard(desc, desc->pool_id,
					 errno == ENOENT ? DASH_REASON_MISSING : DASH_REASON_WRITE_FAILED);
		return false;
	}

	LWLockAcquire(dash_desc_lock, LW_EXCLUSIVE);
	desc->sync_state = DASH_UNSEALED;
	dash_state_persist(&desc->sync_state, sizeof(desc->sync_state));
	LWLockRelease(dash_desc_lock);
	return true;
}
