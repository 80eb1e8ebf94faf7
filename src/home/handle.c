/*
 * handle.c
 *	  This process's view of an index's pool.
 */
#include "postgres.h"

#include "access/transam.h"
#include "miscadmin.h"
#include "utils/hsearch.h"

#include "home/files.h"
#include "home/handle.h"
#include "home/trust.h"

static HTAB *handles;

DashHandle *
dash_handle_get(Oid database, uint64 build_id)
{
	DashName	name = {database, build_id};
	DashHandle *handle;
	bool		found;

	if (handles == NULL)
	{
		HASHCTL ctl = {.keysize = sizeof(DashName), .entrysize = sizeof(DashHandle)};

		handles = hash_create("dash handles", 16, &ctl, HASH_ELEM | HASH_BLOBS);
	}
	handle = hash_search(handles, &name, HASH_ENTER, &found);
	if (!found)
		*handle = (DashHandle){
			.name = name, .signals = dash_signals(build_id), .epoch = dash_host()->epoch};
	return handle;
}

void
dash_announce_change(const DashName *name)
{
	pg_atomic_fetch_add_u64(&dash_signals(name->build_id)->changes, 1);
}

void
dash_announce_removal(const DashName *name)
{
	dash_announce_change(name);
	pg_atomic_fetch_add_u64(&dash_shared->removals, 1);
}

void
dash_condemn_all(DashReason reason)
{
	/* Redo would otherwise do this for each record while the cause lasts. */
	if (!dash_shared->generation_used)
		return;
	dash_shared->generation_used = false;
	pg_memory_barrier();

	ereport(LOG, errmsg("discarding all dash pools: %s", dash_reason_text(reason)));
	dash_trust_revoke(reason);
	for (int i = 0; i < DASH_SIGNAL_STRIPES; i++)
		pg_atomic_fetch_add_u64(&dash_shared->signals[i].changes, 1);
	pg_atomic_fetch_add_u64(&dash_shared->removals, 1);
	dash_request_mending(InvalidOid, InvalidTransactionId);
}

void
dash_handle_condemn(DashHandle *handle, DashReason reason)
{
	char path[MAXPGPATH];

	dash_index_path(path, &handle->name);
	if (handle->state == DASH_POOL_EMPTY)
		dash_remove_tree(path);
	else if (handle->note.pool_id == 0 ||
			 !dash_note_condemn(&handle->name, handle->note.pool_id, reason))
		dash_condemn_all(reason);
	dash_announce_removal(&handle->name);
	dash_handle_request_mending(handle, InvalidTransactionId);
}

void
dash_handle_request_mending(DashHandle *handle, TransactionId after)
{
	if (!handle->requested || handle->requested_after != after)
		dash_request_mending((Oid) handle->name.database, after);
	handle->requested = true;
	handle->requested_after = after;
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

static void
close_table(DashHandle *handle)
{
	if (handle->table != NULL)
		dash_table_close(handle->table);
	handle->table = NULL;
	handle->annex = NULL;
}

void
dash_handle_adopt(DashHandle *handle, const DashNote *note, DashTable *table)
{
	close_table(handle);
	handle->changes_seen = 0;
	handle->note = *note;
	handle->table = table;
	handle->annex = dash_table_annex(table, sizeof(DashAnnex));
}

static DashStatus
open_table(DashHandle *handle)
{
	char	   path[MAXPGPATH];
	DashTable *table;
	DashStatus status;

	dash_pool_path(path, &handle->name, handle->note.pool_id);
	while ((status = dash_table_open(path, dash_host(), &table)) == DASH_INTERRUPTED)
		dash_handle_interrupts();
	if (status != DASH_OK)
		return status;

	handle->table = table;
	handle->annex = dash_table_annex(table, sizeof(DashAnnex));
	if (handle->annex == NULL)
		return DASH_DAMAGED;

	/*
	 * The pool's maker may not have got as far as this.  If we inserted and
	 * committed first, a reader could still take the index for empty.
	 */
	if (!handle->annex->announced)
	{
		dash_announce_change(&handle->name);
		handle->annex->announced = true;
	}
	return DASH_OK;
}

/* Returns false, with errno set, if the state cannot be learnt. */
static bool
find_state(DashHandle *handle)
{
	DashNote *note = &handle->note;
	uint64	  open_pool_id = note->pool_id;

	if (!dash_note_read(&handle->name, note, &handle->problem))
		return false;
	if (handle->problem != DASH_REASON_NONE)
		return true;

	if (note->generation != dash_home_state->generation.number)
		handle->problem = (DashReason) dash_home_state->generation.reason;
	/* A standby is not told when a database is replaced by one with the same OID. */
	else if (note->state == DASH_POOL_SUPERSET && OidIsValid(MyDatabaseId) &&
			 note->database_stamp != dash_database_stamp())
		handle->problem = DASH_REASON_OTHER_HISTORY;
	else if (note->state >= DASH_POOL_RECEIVING &&
			 !dash_note_verdict(&handle->name, note->pool_id, &handle->problem))
		return false;
	if (handle->problem != DASH_REASON_NONE)
		return true;

	if (note->pool_id != open_pool_id)
		close_table(handle);
	if (note->state >= DASH_POOL_RECEIVING && handle->table == NULL)
	{
		DashStatus status = open_table(handle);

		if (status != DASH_OK)
		{
			handle->problem = dash_status_reason(status);
			if (handle->problem == DASH_REASON_NONE)
				return false;
			dash_handle_condemn(handle, handle->problem);
			return true;
		}
	}
	handle->state = (DashPoolState) note->state;
	return true;
}

void
dash_handle_reload(DashHandle *handle)
{
	uint64 changes = pg_atomic_read_u64(&handle->signals->changes);

	pg_read_barrier();
	handle->changes_seen = 0;
	handle->requested = false;
	handle->error = 0;

	/* An unlogged index that was reset gets its id with its first entry. */
	handle->state = handle->name.build_id == 0 ? DASH_POOL_EMPTY : DASH_POOL_NONE;
	if (handle->name.build_id == 0 || find_state(handle))
		handle->changes_seen = changes;
	else
		handle->error = errno;

	if (handle->state < DASH_POOL_RECEIVING)
		close_table(handle);
	if (!dash_state_lacks_entries(handle->state))
		handle->missed = false;
}

DashPoolState
dash_handle_refresh_for_all(DashHandle *handle)
{
	if (pg_atomic_read_u64(&handle->signals->changes) == handle->changes_seen)
		return handle->state;

	dash_handle_reload(handle);
	if (handle->state == DASH_POOL_NONE &&
		pg_atomic_fetch_add_u64(&handle->signals->changes, 1) == handle->changes_seen)
		handle->changes_seen++;
	return handle->state;
}

void
dash_handles_tidy(void)
{
	static uint64	removals_seen;
	HASH_SEQ_STATUS scan;
	DashHandle	   *handle;

	if (handles == NULL || pg_atomic_read_u64(&dash_shared->removals) == removals_seen)
		return;
	removals_seen = pg_atomic_read_u64(&dash_shared->removals);

	hash_seq_init(&scan, handles);
	while ((handle = hash_seq_search(&scan)) != NULL)
	{
		if (handle->table != NULL &&
			pg_atomic_read_u64(&handle->signals->changes) == handle->changes_seen)
			continue;
		close_table(handle);
		hash_search(handles, &handle->name, HASH_REMOVE, NULL);
	}
}
