/*
 * create.c
 *	  Give an index's next pool its storage, in memory if it can be, for a build or for a load.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/ipc.h"
#include "utils/builtins.h"
#include "utils/timestamp.h"

#include "index/create.h"
#include "poolmgr/directory.h"
#include "poolmgr/files.h"
#include "poolmgr/memory.h"
#include "poolmgr/remove.h"

/* How long a load, and a build, may spend on freeing space that the launcher has yet to. */
#define LOAD_REMOVAL_MS	 2
#define BUILD_REMOVAL_MS 2000

typedef enum Place
{
	ANYWHERE,
	IN_MEMORY,
	ON_DISK,
} Place;

/* One try, in one place. */
typedef struct Attempt
{
	DashIndex		  *index;
	const DashCreator *creator;
	DashPoolDesc	  *desc;
	DashMapping		  *pool;
	Place			   place;
} Attempt;

/* Returns DASH_CREATED if attempt->desc is now ours to create. */
static DashCreation
claim(Attempt *attempt, DashCaller caller)
{
	Relation			relation = attempt->index->relation;
	const DashIndexTag *tag = &attempt->index->handle->tag;
	const uint64		pool_id = dash_random();
	const int64			database_stamp = dash_database_stamp();
	DashCreation		result = DASH_CREATED;
	DashIndexPools		pools;
	DashPoolDesc	   *desc = NULL;

	LWLockAcquire(dash_desc_lock, LW_EXCLUSIVE);
	pools = dash_find_pools(tag);
	if (pools.next != NULL && pools.next->phase != DASH_POOL_PLANNED)
		result = DASH_CREATION_TAKEN;
	else if (pools.ready != NULL && (pools.next == NULL || !pools.next->wanted))
		result = DASH_CREATION_NEEDLESS;
	else if ((desc = dash_plan_next_pool(tag)) == NULL || !dash_may_load(desc, caller))
		result = DASH_CREATION_REFUSED;
	else
	{
		if (pools.ready != NULL)
			attempt->place = dash_pool_is_in_memory(pools.ready) ? ON_DISK : IN_MEMORY;
		else
			attempt->place = desc->reason == DASH_REASON_NO_MEMORY ? ON_DISK : ANYWHERE;
		desc->pool_id = pool_id;
		desc->epoch = 1;
		desc->unlogged = !RelationIsPermanent(relation);
		desc->database_stamp = database_stamp;
		desc->load_time = GetCurrentTimestamp();
		namestrcpy(&desc->index_name, RelationGetRelationName(relation));
		dash_set_phase(desc, DASH_POOL_CREATING);
	}
	LWLockRelease(dash_desc_lock);
	attempt->desc = desc;
	return result;
}

/* Returns false if the pool has to be in memory, and that has no room. */
static bool
choose_place(Attempt *attempt, int64 bytes)
{
	bool in_memory = attempt->place != ON_DISK && dash_memory_admits(bytes);

	LWLockAcquire(dash_desc_lock, LW_EXCLUSIVE);
	attempt->desc->expected_bytes = bytes;
	if (in_memory)
		attempt->desc->arena_start = dash_arena_take_range();
	LWLockRelease(dash_desc_lock);
	return in_memory || attempt->place != IN_MEMORY;
}

/* Deleting a large file takes long, so that is left to the launcher unless we need the space. */
static bool
make_directory(const DashPoolDesc *desc, bool for_load)
{
	if (dash_make_pool_directory(desc, for_load))
		return true;
	if (!dash_out_of_space())
		return false;
	dash_remove_discarded(BUILD_REMOVAL_MS, true);
	return dash_make_pool_directory(desc, for_load);
}

static DashCreation
create_storage(Attempt *attempt)
{
	const DashCreator *creator = attempt->creator;
	DashPoolDesc	  *desc = attempt->desc;
	const bool		   for_load = creator->for_load;
	DashEstimate	   estimate = dash_estimate_pool(attempt->index, creator->fillfactor);
	char			   path[MAXPGPATH];
	DashStatus		   status;

	/* A pool is taken for garbage unless the index's file shows its build id. */
	dash_tag_flush(attempt->index->relation, &desc->tag);
	if (!dash_has_launcher)
		dash_discard_dropped();
	dash_remove_discarded(for_load ? LOAD_REMOVAL_MS : BUILD_REMOVAL_MS, !dash_has_launcher);

	if (!choose_place(attempt, estimate.bytes))
		return DASH_CREATION_REFUSED;
	if ((!dash_pool_is_in_memory(desc) && !make_directory(desc, for_load)) ||
		(attempt->pool = dash_mapping_begin(desc)) == NULL)
		return DASH_CREATION_FAILED;
	status = creator->create_table(attempt->pool, dash_pool_files(desc, path).directory, estimate,
								   creator->arg);
	if (status != DASH_OK && status != DASH_SYSTEM_ERROR)
		errno = status == DASH_MISSING ? ENOENT : EIO;
	return status == DASH_OK ? DASH_CREATED : DASH_CREATION_FAILED;
}

static void
give_up(const Attempt *attempt, DashReason reason)
{
	dash_mapping_close(attempt->pool);
	dash_discard(attempt->desc, attempt->desc->pool_id, reason);
}

static void
give_up_on_error(int code, Datum arg)
{
	const Attempt *attempt = (const Attempt *) DatumGetPointer(arg);
	bool		   wanted = attempt->desc->wanted;

	give_up(attempt, attempt->desc->reason);
	if (wanted)
		dash_want_pool(&attempt->index->handle->tag);
}

static DashCreation
create_or_clean_up(Attempt *attempt)
{
	volatile DashCreation result;

	PG_ENSURE_ERROR_CLEANUP(give_up_on_error, PointerGetDatum(attempt));
	{
		result = create_storage(attempt);
	}
	PG_END_ENSURE_ERROR_CLEANUP(give_up_on_error, PointerGetDatum(attempt));
	return result;
}

/* Give up a failed attempt.  Returns whether another could do better. */
static bool
learn_from_failure(const Attempt *attempt)
{
	DashPoolDesc *desc = attempt->desc;
	const bool	  for_load = attempt->creator->for_load;

	if (errno == ENOMEM && dash_unmap_others(attempt->index->handle))
	{
		give_up(attempt, desc->reason);
		return true;
	}
	if (dash_pool_is_in_memory(desc))
	{
		dash_complain_of_memory(desc);
		give_up(attempt, DASH_REASON_NO_MEMORY);
		return true;
	}
	if (for_load && desc->reason != DASH_REASON_LOAD_FAILED)
		dash_report_pool_error(LOG, "load", NameStr(desc->index_name));
	give_up(attempt, for_load ? DASH_REASON_LOAD_FAILED : DASH_REASON_NONE);
	return false;
}

DashCreation
dash_create_pool(DashIndex *index, DashCaller caller, const DashCreator *creator)
{
	Attempt		 attempt;
	DashCreation result;

	do
	{
		attempt = (Attempt){index, .creator = creator};
		if ((result = claim(&attempt, caller)) != DASH_CREATED)
			return result;
		result = create_or_clean_up(&attempt);
	} while (result == DASH_CREATION_FAILED && learn_from_failure(&attempt));

	if (result == DASH_CREATION_REFUSED)
		give_up(&attempt, DASH_REASON_NO_MEMORY);
	else if (result == DASH_CREATED)
		dash_handle_adopt(index->handle, attempt.pool);
	return result;
}

bool
dash_publish_pool(DashPoolDesc *desc, uint64 entries)
{
	bool published;

	LWLockAcquire(dash_desc_lock, LW_EXCLUSIVE);
	published = desc->phase == DASH_POOL_CREATING || desc->phase == DASH_POOL_LOADING;
	if (published)
	{
		const DashPoolDesc *old = dash_find_pools(&desc->tag).ready;

		/* dash_indexes tells of the last load that was no move. */
		if (old != NULL)
		{
			desc->reason = old->reason;
			desc->load_time = old->load_time;
		}
		desc->entry_bytes = Min(dash_pool_size(desc) / Max(entries, 1) + 1, DASH_MAX_KEY_BYTES);
		desc->used_at = GetCurrentTimestamp();
		dash_set_phase(desc, DASH_POOL_READY);
	}
	LWLockRelease(dash_desc_lock);
	return published;
}
