/*
 * handle.c
 *	  This process's view of an index's pools.
 */
#include "postgres.h"

#include <sys/stat.h>

#include "access/transam.h"
#include "access/xact.h"
#include "miscadmin.h"
#include "utils/hsearch.h"

#include "poolmgr/directory.h"
#include "poolmgr/files.h"
#include "poolmgr/handle.h"
#include "poolmgr/memory.h"
#include "poolmgr/seal.h"

/* Well below vm.max_map_count, at which the process could not even allocate memory. */
#define MAX_MAPPED_POOLS 16384

static HTAB *handles;
static int	 nmapped;
static bool	 is_creator;

DashHandle *
dash_handle_get(const DashIndexTag *name)
{
	DashHandle *handle;
	bool		found;

	if (handles == NULL)
	{
		HASHCTL ctl = {.keysize = sizeof(DashIndexTag), .entrysize = sizeof(DashHandle)};

		handles = hash_create("dash handles", 16, &ctl, HASH_ELEM | HASH_BLOBS);
	}
	handle = hash_search(handles, name, HASH_ENTER, &found);
	if (!found)
	{
		uint64 key = dash_tag_id(name);

		*handle = (DashHandle){.tag = *name, .index_id = key, .signals = dash_signals(key)};
	}
	return handle;
}

DashMapping *
dash_mapping_begin(DashPoolDesc *note)
{
	DashMapping *pool = malloc(sizeof(DashMapping));

	if (pool == NULL)
		return NULL;
	*pool = (DashMapping){.desc = note, .pool_id = note->pool_id, .host = dash_process_host()};
	pool->host.epoch = note->epoch;
	pool->host.file_mode = dash_pool_file_mode(note);
	pool->host.medium = (DashMedium){.guarded = note->in_memory,
									 .lean = true,
									 .huge_pages = dash_pool_is_on_tmpfs(note),
									 .reserve = dash_reserve_space,
									 .context = note};
	nmapped++;
	return pool;
}

void
dash_mapping_close(DashMapping *pool)
{
	int saved_errno = errno;

	if (pool == NULL)
		return;
	dash_table_close(pool->table);
	free(pool);
	nmapped--;
	errno = saved_errno;
}

static void
unmap(DashHandle *handle)
{
	dash_mapping_close(handle->ready);
	dash_mapping_close(handle->loading);
	handle->ready = NULL;
	handle->loading = NULL;
	handle->changes_seen = 0;
	handle->pin = 0;
}

bool
dash_unmap_others(const DashHandle *handle)
{
	int				before = nmapped;
	HASH_SEQ_STATUS scan;
	DashHandle	   *other;

	hash_seq_init(&scan, handles);
	while ((other = hash_seq_search(&scan)) != NULL)
	{
		if (other != handle)
			unmap(other);
	}
	errno = ENOMEM;
	return nmapped < before;
}

void
dash_handle_adopt(DashHandle *handle, DashMapping *pool)
{
	dash_mapping_close(handle->loading);
	handle->loading = pool;
	handle->changes_seen = 0;
}

DashReason
dash_status_reason(DashStatus status)
{
	if (status == DASH_MISSING || (status == DASH_SYSTEM_ERROR && errno == ENOENT))
		return DASH_REASON_MISSING;
	if (status == DASH_DAMAGED)
		return DASH_REASON_DAMAGED;
	return status == DASH_OTHER_VERSION ? DASH_REASON_OTHER_VERSION : DASH_REASON_NONE;
}

static bool
recover(DashHandle *handle, DashPoolDesc *note, DashStatus status)
{
	DashReason reason = dash_status_reason(status);

	if (status == DASH_INTERRUPTED)
	{
		dash_handle_interrupts();
		return true;
	}
	if (reason == DASH_REASON_NONE && errno == ENOMEM && dash_unmap_others(handle))
		return true;

	if (note->in_memory &&
		(reason == DASH_REASON_MISSING || (reason == DASH_REASON_NONE && dash_out_of_space())))
	{
		if (reason == DASH_REASON_MISSING)
			errno = ENOENT;
		else
			reason = DASH_REASON_NO_MEMORY;
		dash_memory_failed();
	}
	else if (reason == DASH_REASON_NONE && note->state != DASH_NOTE_READY)
	{
		/* Nothing depends on it yet, so it is no reason for a statement to fail. */
		dash_home_report(LOG, "load", NameStr(note->index_name));
		reason = DASH_REASON_NOT_MADE;
	}
	else if (reason == DASH_REASON_NONE && !dash_out_of_space() && !dash_process_is_exhausted())
	{
		/* The pages can serve, where trying this pool again would only fail again. */
		dash_home_report(LOG, "use", NameStr(note->index_name));
		reason = DASH_REASON_DAMAGED;
	}
	if (reason != DASH_REASON_NONE)
		dash_note_retire(note, reason);
	return reason != DASH_REASON_NONE;
}

bool
dash_handle_recover(DashHandle *handle, DashMapping *pool, DashStatus status)
{
	return recover(handle, pool->desc, status);
}

int64
dash_database_stamp(void)
{
	char		path[MAXPGPATH];
	struct stat st;

	join_path_components(path, DatabasePath, "PG_VERSION");
	return stat(path, &st) == 0 ? st.st_mtim.tv_sec * 1000000000 + st.st_mtim.tv_nsec : 0;
}

/* Returns false, with errno set, if the pool is still in use but cannot be mapped. */
static bool
map_pool(DashHandle *handle, DashPoolDesc *note, DashMapping **pool)
{
	char	   path[MAXPGPATH];
	DashStatus status = DASH_SYSTEM_ERROR;

	/* A new database can have the OID, the files and the build ids of one just dropped. */
	if (OidIsValid(MyDatabaseId) && note->database_stamp != dash_database_stamp())
	{
		dash_note_retire(note, DASH_REASON_OTHER_HISTORY);
		return true;
	}
	if (!dash_check_seal(note))
		return note->state != DASH_NOTE_READY || recover(handle, note, DASH_SYSTEM_ERROR);

	if (nmapped >= MAX_MAPPED_POOLS)
		dash_unmap_others(handle);
	*pool = dash_mapping_begin(note);
	if (*pool != NULL)
		status =
			dash_table_open(dash_pool_files(note, path).directory, &(*pool)->host, &(*pool)->table);
	if (status == DASH_OK)
		return true;
	dash_mapping_close(*pool);
	*pool = NULL;
	return recover(handle, note, status);
}

/* Take the mapping of a note's pool out of the handle, if it has one. */
static DashMapping *
take_mapping(DashHandle *handle, const DashPoolDesc *note)
{
	DashMapping **places[] = {&handle->ready, &handle->loading};

	for (size_t i = 0; i < lengthof(places) && note != NULL; i++)
	{
		DashMapping *pool = *places[i];

		if (pool != NULL && pool->pool_id == note->pool_id)
		{
			*places[i] = NULL;
			return pool;
		}
	}
	return NULL;
}

/* Redo ended short of the WAL that the pools rely on; see trust.c. */
static void
discard_unproven(void)
{
	LWLockAcquire(dash_notes_lock, LW_EXCLUSIVE);
	if (dash_state->unproven_at != InvalidXLogRecPtr)
	{
		dash_foreach_note(note)
		{
			if (dash_note_is_in_use(note))
				dash_note_retire_locked(note, DASH_REASON_WAL_LOST);
		}
		dash_ring_reset();
		dash_state->unproven_at = InvalidXLogRecPtr;
		dash_state_persist(&dash_state->unproven_at, sizeof(dash_state->unproven_at));
	}
	LWLockRelease(dash_notes_lock);
}

void
dash_handle_reload(DashHandle *handle, uint64 flags)
{
	if (unlikely(dash_state->unproven_at != InvalidXLogRecPtr))
		discard_unproven();
	handle->requested = false;
	handle->error = 0;

	while (handle->changes_seen != pg_atomic_read_u64(&handle->signals->changes))
	{
		DashMapping	  *ready;
		DashMapping	  *receiving;
		DashIndexPools notes;
		uint64		   changes;
		uint64		   pin;

		LWLockAcquire(dash_notes_lock, LW_SHARED);
		changes = pg_atomic_read_u64(&handle->signals->changes);
		notes = dash_notes_find(&handle->tag, handle->index_id);
		if (notes.coming != NULL && notes.coming->state != DASH_NOTE_RECEIVING)
			notes.coming = NULL;
		pin = dash_pin_of(notes.ready, notes.coming);
		dash_set_pin(pin | flags);
		LWLockRelease(dash_notes_lock);

		ready = take_mapping(handle, notes.ready);
		receiving = take_mapping(handle, notes.coming);
		unmap(handle);
		handle->ready = ready;
		handle->loading = receiving;

		if ((notes.ready != NULL && ready == NULL &&
			 !map_pool(handle, notes.ready, &handle->ready)) ||
			(notes.coming != NULL && receiving == NULL &&
			 !map_pool(handle, notes.coming, &handle->loading)))
		{
			handle->error = errno;
			unmap(handle);
			return;
		}
		if ((notes.ready != NULL) == (handle->ready != NULL) &&
			(notes.coming != NULL) == (handle->loading != NULL))
		{
			handle->pin = pin;
			handle->changes_seen = changes;
		}
	}
}

/* The launcher may have replaced the pool by a copy, before it could see our pin. */
void
dash_handle_note_write(DashHandle *handle)
{
	uint64 unsealed;

	do
	{
		unsealed = handle->ready->pool_id;
		dash_unseal(handle->ready->desc);
		dash_handle_enter(handle, DASH_PIN_WRITING);
	} while (handle->ready != NULL && handle->ready->pool_id != unsealed);
}

bool
dash_handle_change(DashHandle *handle, DashPoolChange change, const void *arg)
{
	DashMapping *pool;
	DashStatus	 status;

	do
	{
		dash_handle_write(handle);
		errno = handle->error;
		status = handle->error == 0 ? DASH_OK : DASH_SYSTEM_ERROR;
		if ((pool = handle->ready) != NULL)
			status = change(pool, arg);
		if (unlikely(handle->loading != NULL) && status == DASH_OK)
			status = change(pool = handle->loading, arg);
	} while (unlikely(status != DASH_OK) && pool != NULL &&
			 dash_handle_recover(handle, pool, status));
	dash_unpin();
	return status == DASH_OK;
}

void
dash_handle_discard(DashHandle *handle, DashReason reason)
{
	DashIndexPools notes;

	LWLockAcquire(dash_notes_lock, LW_EXCLUSIVE);
	notes = dash_notes_find(&handle->tag, handle->index_id);
	if (notes.ready != NULL)
		dash_note_retire_locked(notes.ready, reason);
	if (notes.coming != NULL && notes.coming->state == DASH_NOTE_RECEIVING)
		dash_note_retire_locked(notes.coming, reason);
	LWLockRelease(dash_notes_lock);
}

void
dash_handle_request_worker(DashHandle *handle, TransactionId after)
{
	if (handle->tag.backend == -1 && (!handle->requested || handle->requested_after != after))
		dash_request_worker(handle->tag.database, after);
	handle->requested = true;
	handle->requested_after = after;
}

/* Only a hint, as we hold no pin. */
static bool
seems_in_use(const DashMapping *pool)
{
	return pool == NULL ||
		   (dash_note_is_in_use(pool->desc) && pool->desc->pool_id == pool->pool_id);
}

/* A small index never announces its end, so the number of handles is watched too. */
void
dash_handles_tidy(void)
{
	static uint64	retirements_seen;
	static int64	kept;
	HASH_SEQ_STATUS scan;
	DashHandle	   *handle;

	if (handles == NULL || (pg_atomic_read_u64(&dash_shared->retirements) == retirements_seen &&
							hash_get_num_entries(handles) < 2 * kept + 1024))
		return;
	retirements_seen = pg_atomic_read_u64(&dash_shared->retirements);

	hash_seq_init(&scan, handles);
	while ((handle = hash_seq_search(&scan)) != NULL)
	{
		if ((handle->ready != NULL || handle->loading != NULL) && seems_in_use(handle->ready) &&
			seems_in_use(handle->loading))
			continue;
		unmap(handle);
		hash_search(handles, &handle->tag, HASH_REMOVE, NULL);
	}
	kept = hash_get_num_entries(handles);
}

void
dash_note_creation(void)
{
	is_creator = true;
}

static void
end_creation(void)
{
	LWLockAcquire(dash_notes_lock, LW_EXCLUSIVE);
	dash_foreach_note(note)
	{
		if (note->creator == MyProcPid)
		{
			note->creator = 0;
			dash_state_persist(&note->creator, sizeof(note->creator));
		}
	}
	LWLockRelease(dash_notes_lock);
	is_creator = false;
}

static void
at_transaction_event(XactEvent event, void *arg)
{
	if (event == XACT_EVENT_PRE_COMMIT || event == XACT_EVENT_PARALLEL_PRE_COMMIT ||
		event == XACT_EVENT_PRE_PREPARE)
		return;
	dash_unpin();
	if (is_creator)
		end_creation();
	dash_handles_tidy();
}

void
dash_handles_install(void)
{
	RegisterXactCallback(at_transaction_event, NULL);
}
