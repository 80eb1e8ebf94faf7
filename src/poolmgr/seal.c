/*
 * seal.c
 *	  Pools at rest: synced to disk, and marked so that no other state can pass for this one.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "pool/hooks.h"
#include "pool/parts.h"
#include "poolmgr/directory.h"
#include "poolmgr/files.h"
#include "poolmgr/seal.h"
#include "poolmgr/shared.h"

#define MARGIN_BYTES ((int64) 256 << 20)

bool
dash_check_seal(DashPoolDesc *note)
{
	char		 path[MAXPGPATH];
	DashPartName files = dash_pool_files(note, path);
	DashReason	 reason = DASH_REASON_NONE;
	bool		 sound;

	if (note->wear != DASH_FOUND)
		return true;

	/* Copying may have made holes of reserved blocks, and a store to one could raise SIGBUS. */
	if (!dash_parts_check_seal(files, note->seal))
	{
		if (errno != ESTALE && errno != ENOENT && errno != ENODATA)
			return false;
		reason = errno == ESTALE   ? DASH_REASON_OTHER_HISTORY
				 : errno == ENOENT ? DASH_REASON_MISSING
								   : DASH_REASON_DAMAGED;
	}
	else if (dash_parts_bytes(files) < pg_atomic_read_u64(&note->bytes) && !dash_parts_back(files))
		reason = DASH_REASON_DAMAGED;

	/* If another process got here first, a writer may have removed the seal since. */
	LWLockAcquire(dash_notes_lock, LW_EXCLUSIVE);
	sound = note->wear != DASH_FOUND || reason == DASH_REASON_NONE;
	if (!sound)
		dash_note_retire_locked(note, reason);
	else if (note->wear == DASH_FOUND)
		note->wear = DASH_SEALED;
	LWLockRelease(dash_notes_lock);
	return sound;
}

static bool
sync_files(DashPartName files)
{
	return !enableFsync || dash_parts_sync(files);
}

/* Our pin keeps the launcher from sealing it again, once it has seen that. */
void
dash_unseal(DashPoolDesc *note)
{
	char		 path[MAXPGPATH];
	DashPartName files = dash_pool_files(note, path);

	LWLockAcquire(dash_notes_lock, LW_EXCLUSIVE);
	if (note->wear == DASH_SEALED)
	{
		LWLockRelease(dash_notes_lock);
		if (!dash_parts_write_seal(files, 0) || !sync_files(files))
			dash_note_retire(note,
							 errno == ENOENT ? DASH_REASON_MISSING : DASH_REASON_WRITE_FAILED);
		LWLockAcquire(dash_notes_lock, LW_EXCLUSIVE);
	}

	/* A writer that has yet to notice the pool's retirement must not find it ready for writing. */
	note->wear = note->state == DASH_NOTE_READY ? DASH_WRITTEN : DASH_QUIET;
	dash_state_persist(&note->wear, sizeof(note->wear));
	LWLockRelease(dash_notes_lock);
}

bool
dash_finish_recovery(DashPoolDesc *note, DashHost host)
{
	char		   path[MAXPGPATH];
	DashTable	  *table;
	DashTableStats stats;
	DashStatus	   status;

	if (!note->crashed)
		return true;
	host.epoch = note->epoch;
	host.medium.guarded = note->in_memory;
	status = dash_table_open(dash_pool_files(note, path).directory, &host, &table);
	if (status == DASH_OK)
	{
		status = dash_table_stats(table, &stats);
		dash_table_close(table);
	}
	if (status != DASH_SYSTEM_ERROR)
		errno = status == DASH_INTERRUPTED ? EINTR : EIO;
	note->crashed = status != DASH_OK;
	return status == DASH_OK;
}

bool
dash_home_lacks_room(int64 bytes, bool unattended)
{
	DashVolume volume;
	bool	   lacks =
		dash_measure_volume(dash_home, &volume) &&
		volume.free < (unattended ? bytes + Min(volume.size / 16, MARGIN_BYTES) : bytes / 4 * 3);

	errno = ENOSPC;
	return lacks;
}

bool
dash_copy_pool(const DashPoolDesc *note, const DashPoolDesc *copy, bool (*go_on)(void *), void *arg)
{
	char	 from[MAXPGPATH];
	char	 to[MAXPGPATH];
	DashCopy how = {dash_pool_files(copy, to), dash_pool_file_mode(copy), go_on, arg};

	return !dash_home_lacks_room((int64) dash_parts_bytes(dash_pool_files(note, from)), true) &&
		   dash_make_pool_directory(copy) && dash_parts_copy(dash_pool_files(note, from), &how);
}

bool
dash_write_seal(DashPoolDesc *note)
{
	char path[MAXPGPATH];

	note->seal = dash_random();
	dash_kill_point("seal");
	return dash_parts_write_seal(dash_pool_files(note, path), note->seal);
}

bool
dash_sync_pool(DashPoolDesc *note)
{
	char		 path[MAXPGPATH];
	DashPartName files = dash_pool_files(note, path);

	if (!sync_files(files))
		return false;
	pg_atomic_write_u64(&note->bytes, dash_parts_bytes(files));
	return true;
}
