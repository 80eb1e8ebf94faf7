/*
 * handle.c
 *	  This process's view of an index's pools.
 */
#include "postgres.h"

#include "access/xact.h"
#include "common/file_perm.h"
#include "miscadmin.h"
#include "storage/pmsignal.h"
#include "storage/proc.h"
#include "utils/hsearch.h"

#include "compat.h"
#include "poolmgr/directory.h"
#include "poolmgr/files.h"
#include "poolmgr/handle.h"
#include "poolmgr/memory.h"
#include "poolmgr/seal.h"

/* Well below vm.max_map_count, at which the process could not even allocate memory. */
#define MAX_MAPPED_POOLS 16384

static HTAB *handles;
static int	 nmapped;

DashHandle *
dash_handle_get(const DashIndexTag *tag)
{
	DashHandle *handle;
	bool		found;

	if (handles == NULL)
	{
		HASHCTL ctl = {.keysize = sizeof(DashIndexTag), .entrysize = sizeof(DashHandle)};

		handles = hash_create("dash handles", 16, &ctl, HASH_ELEM | HASH_BLOBS);
	}
	handle = hash_search(handles, tag, HASH_ENTER, &found);
	if (!found)
	{
		uint64 index_id = dash_index_id(tag);

		*handle =
			(DashHandle){.tag = *tag, .index_id = index_id, .signals = dash_signals(index_id)};
	}
	return handle;
}

/* With the postmaster gone, nobody would end a wait for a dead process's lock. */
static bool
orphaned(void)
{
	return IsUnderPostmaster && !PostmasterIsAlive();
}

static bool
interrupted(void)
{
	return (INTERRUPTS_PENDING_CONDITION() && INTERRUPTS_CAN_BE_PROCESSED()) || orphaned();
}

static void
service_interrupts(void)
{
	if (orphaned())
		ereport(FATAL, errcode(ERRCODE_ADMIN_SHUTDOWN),
				errmsg("terminating connection due to unexpected postmaster exit"));
	CHECK_FOR_INTERRUPTS();
}

DashMapping *
dash_mapping_begin(DashPoolDesc *desc)
{
	DashMapping *pool = malloc(sizeof(DashMapping));

	if (pool == NULL)
		return NULL;
	*pool = (DashMapping){.desc = desc,
						  .pool_id = desc->pool_id,
						  .on_disk = !dash_pool_is_in_memory(desc) && !dash_directory_is_memory(),
						  .host = {.epoch = desc->epoch,
								   .presences = dash_shared->presences,
								   .npresences = dash_shared->nprocesses,
								   .self = dash_my_proc_number(),
								   .file_mode = pg_file_create_mode,
								   .interrupted = interrupted,
								   .service_interrupts = service_interrupts,
								   .medium = dash_pool_medium(desc)}};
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
	return nmapped < before;
}

void
dash_handle_adopt(DashHandle *handle, DashMapping *pool)
{
	dash_mapping_close(handle->loading);
	handle->loading = pool;
	handle->changes_seen = 0;
}

/* Why a system call's failure should cost the pool, or DASH_REASON_NONE if it should not. */
static DashReason
blame_system_error(DashPoolDesc *desc, bool was_mapped)
{
	if (!was_mapped && dash_process_is_exhausted() && desc->phase == DASH_POOL_READY)
		return DASH_REASON_NONE;
	if (dash_pool_is_in_memory(desc))
	{
		dash_complain_of_memory(desc);
		return DASH_REASON_NO_MEMORY;
	}
	if (errno == ENOENT)
		return DASH_REASON_MISSING;

	/* Nothing depends on this pool yet, so it is no reason for a statement to fail. */
	if (desc->phase != DASH_POOL_READY)
	{
		if (desc->reason != DASH_REASON_LOAD_FAILED)
			dash_report_pool_error(LOG, "load", NameStr(desc->index_name));
		return DASH_REASON_LOAD_FAILED;
	}
	if (dash_out_of_space() || dash_process_is_exhausted())
		return DASH_REASON_NONE;

	/* The pages can serve, where trying this pool again would only fail again. */
	dash_report_pool_error(LOG, "use", NameStr(desc->index_name));
	return DASH_REASON_DAMAGED;
}

static bool
recover(DashHandle *handle, DashPoolDesc *desc, bool was_mapped, DashStatus status)
{
	DashReason reason = DASH_REASON_DAMAGED;

	Assert(status != DASH_OK);
	if (status == DASH_INTERRUPTED)
	{
		service_interrupts();
		return true;
	}
	if (status == DASH_SYSTEM_ERROR && errno == ENOMEM && dash_unmap_others(handle))
		return true;

	if (status == DASH_SYSTEM_ERROR)
		reason = blame_system_error(desc, was_mapped);
	else if (status == DASH_MISSING)
		reason = DASH_REASON_MISSING;
	else if (status == DASH_OTHER_VERSION)
		reason = DASH_REASON_OTHER_VERSION;
	else if (status == DASH_CONFLICT)
		reason = DASH_REASON_OTHER_HISTORY;
	if (reason != DASH_REASON_NONE)
		dash_discard(desc, desc->pool_id, reason);
	return reason != DASH_REASON_NONE;
}

bool
dash_handle_recover(DashHandle *handle, DashMapping *pool, DashStatus status)
{
	Assert(pg_atomic_read_u64(dash_my_pin) == handle->pin);
	return recover(handle, pool->desc, true, status);
}

int64
dash_database_stamp(void)
{
	char path[MAXPGPATH];

	join_path_components(path, DatabasePath, "PG_VERSION");
	return dash_file_mtime(path);
}

static DashStatus
open_table(DashMapping *pool)
{
	char	   path[MAXPGPATH];
	DashStatus status;

	/* A new database can have the OID, the files and the build ids of one just dropped. */
	if (OidIsValid(MyDatabaseId) && pool->desc->database_stamp != dash_database_stamp())
		return DASH_CONFLICT;
	if ((status = dash_check_seal(pool->desc)) != DASH_OK)
		return status;
	return dash_table_open(dash_pool_files(pool->desc, path).directory, &pool->host, &pool->table);
}

/* Returns false, with errno set, if the pool is still in use but cannot be mapped. */
static bool
map_pool(DashHandle *handle, DashPoolDesc *desc, DashMapping **pool)
{
	DashStatus status;

	if (desc == NULL || *pool != NULL)
		return true;
	if (nmapped >= MAX_MAPPED_POOLS)
		dash_unmap_others(handle);
	*pool = dash_mapping_begin(desc);
	if ((status = *pool != NULL ? open_table(*pool) : DASH_SYSTEM_ERROR) == DASH_OK)
		return true;
	dash_mapping_close(*pool);
	*pool = NULL;
	return recover(handle, desc, false, status);
}

/* Take the mapping of that pool out of the handle, if it has one. */
static DashMapping *
take_mapping(DashHandle *handle, const DashPoolDesc *desc)
{
	DashMapping **places[] = {&handle->ready, &handle->loading};

	for (size_t i = 0; i < lengthof(places) && desc != NULL; i++)
	{
		DashMapping *pool = *places[i];

		if (pool != NULL && pool->pool_id == desc->pool_id)
		{
			*places[i] = NULL;
			return pool;
		}
	}
	return NULL;
}

void
dash_handle_refresh(DashHandle *handle)
{
	dash_ring_discard_unproven();
	handle->wanted = false;
	handle->error = 0;

	while (handle->changes_seen != pg_atomic_read_u64(&handle->signals->changes))
	{
		DashMapping	  *ready;
		DashMapping	  *loading;
		DashIndexPools pools;
		uint64		   changes;

		LWLockAcquire(dash_desc_lock, LW_SHARED);
		changes = pg_atomic_read_u64(&handle->signals->changes);
		pools = dash_find_pools(&handle->tag);
		if (pools.next != NULL && pools.next->phase != DASH_POOL_LOADING)
			pools.next = NULL;
		dash_set_pin(dash_pin_of(pools.ready, pools.next));
		LWLockRelease(dash_desc_lock);

		ready = take_mapping(handle, pools.ready);
		loading = take_mapping(handle, pools.next);
		unmap(handle);
		handle->ready = ready;
		handle->loading = loading;

		if (!map_pool(handle, pools.ready, &handle->ready) ||
			!map_pool(handle, pools.next, &handle->loading))
		{
			handle->error = errno;
			unmap(handle);
			return;
		}
		if ((pools.ready != NULL) == (handle->ready != NULL) &&
			(pools.next != NULL) == (handle->loading != NULL))
		{
			handle->pin = dash_pin_of(pools.ready, pools.next);
			handle->changes_seen = changes;
		}
	}
}

/* The pool may be replaced meanwhile.  Its successor needs no unsealing, as only a stop seals. */
void
dash_handle_mark_written(DashHandle *handle)
{
	if (dash_unseal(handle->ready->desc))
		__atomic_store_n(&handle->ready->desc->written, true, __ATOMIC_RELEASE);
	dash_handle_read(handle);
}

/* A pool that is not formatted yet can do without the change, as no page has been copied to it. */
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
		if (unlikely(handle->loading != NULL) && status == DASH_OK &&
			dash_table_formatted(handle->loading->table))
			status = change(pool = handle->loading, arg);
	} while (unlikely(status != DASH_OK) && pool != NULL &&
			 dash_handle_recover(handle, pool, status));
	dash_unpin();
	return status == DASH_OK;
}

/* Only a hint, as we hold no pin. */
static bool
seems_in_use(const DashMapping *pool)
{
	return pool == NULL ||
		   (dash_pool_is_in_use(pool->desc) && pool->desc->pool_id == pool->pool_id);
}

/*
 * Nothing tells us when an index that has no pool is dropped, so the number of handles
 * counts too.
 */
void
dash_handles_tidy(void)
{
	static uint64	discards_seen;
	static int64	kept;
	HASH_SEQ_STATUS scan;
	DashHandle	   *handle;

	if (handles == NULL || (pg_atomic_read_u64(&dash_shared->discards) == discards_seen &&
							hash_get_num_entries(handles) < 2 * kept + DASH_MAX_POOLS / 8))
		return;
	discards_seen = pg_atomic_read_u64(&dash_shared->discards);

	hash_seq_init(&scan, handles);
	while ((handle = hash_seq_search(&scan)) != NULL)
	{
		if (handle->pin != 0 && seems_in_use(handle->ready) && seems_in_use(handle->loading))
			continue;
		unmap(handle);
		hash_search(handles, &handle->tag, HASH_REMOVE, NULL);
	}
	kept = hash_get_num_entries(handles);
}

static void
at_transaction_event(XactEvent event, void *arg)
{
	if (event == XACT_EVENT_PRE_COMMIT || event == XACT_EVENT_PARALLEL_PRE_COMMIT ||
		event == XACT_EVENT_PRE_PREPARE)
		return;
	dash_unpin();
	dash_handles_tidy();
}

void
dash_handles_install(void)
{
	RegisterXactCallback(at_transaction_event, NULL);
}
