/*
 * load.c
 *	  When an index's pool is loaded, and who does how much of that.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/timestamp.h"
#include "utils/wait_event.h"

#include "compat.h"
#include "index/load.h"
#include "index/pause.h"
#include "index/receive.h"
#include "poolmgr/directory.h"

/*
 * Loading a page costs some twenty times more than searching it.  With this share a lookup
 * takes a few times longer, and the searches before the end add up to less than half a load.
 */
#define SHARES 8

#define CLAIM_POLL_MS 5

typedef enum LoadStatus
{
	LOAD_NEEDLESS, /* the index has a pool, or is small, and no other is coming */
	LOAD_RECEIVING,
	LOAD_CLAIMED, /* another process is making the blank pool */
	LOAD_FAILED,
} LoadStatus;

/* Begin the load of an index that has no pool.  Just after a failure, only if we insist. */
static LoadStatus
begin_first_load(DashIndex *index, bool insist)
{
	DashHandle *handle = index->handle;
	const char *name = RelationGetRelationName(index->relation);
	DashOrder	order = {.reason = handle->was_small ? DASH_REASON_NONE : dash_state->start_reason,
						 .load_time = GetCurrentTimestamp()};
	TimestampTz retry_at = handle->retry_at;
	DashIndexPools notes;

	LWLockAcquire(dash_notes_lock, LW_SHARED);
	notes = dash_notes_find(&handle->tag, handle->index_id);
	if (notes.lost != NULL)
	{
		order.reason = notes.lost->reason;
		retry_at = Max(retry_at, notes.lost->retry_at);
	}
	LWLockRelease(dash_notes_lock);

	if (notes.ready != NULL || notes.coming != NULL)
		return LOAD_CLAIMED;
	if ((retry_at > order.load_time && !insist) || !dash_index_is_followed(index))
		return LOAD_FAILED;
	if (!dash_receive_begin(index, order))
	{
		if (errno == EBUSY)
			return LOAD_CLAIMED;
		if (retry_at == 0)
			dash_home_report(LOG, "load", name);
		handle->retry_at = TimestampTzPlusMilliseconds(order.load_time, DASH_RETRY_MS);
		return LOAD_FAILED;
	}
	handle->was_small = false;
	handle->retry_at = 0;
	if (order.reason != DASH_REASON_NONE)
		ereport(LOG,
				errmsg("loading the pool of dash index \"%s\": %s", name,
					   dash_reason_text(order.reason)),
				errhidestmt(true), errhidecontext(true));
	return LOAD_RECEIVING;
}

static LoadStatus
find_load(DashIndex *index, bool insist)
{
	DashHandle *handle = index->handle;
	DashTable  *table = dash_index_table(index);

	if (handle->loading != NULL)
		return LOAD_RECEIVING;
	if (table != NULL)
		return LOAD_NEEDLESS;
	if (!dash_is_small(&index->meta, dash_count_blocks(index->relation)))
		return begin_first_load(index, insist);
	handle->was_small = true;
	return LOAD_NEEDLESS;
}

void
dash_load_charge(DashIndex *index, BlockNumber nblocks)
{
	if (nblocks > DASH_QUICK_PAGES)
		dash_handle_request_worker(index->handle, InvalidTransactionId);
	if (find_load(index, false) == LOAD_RECEIVING)
		dash_receive_share(index, SHARES);
}

void
dash_load_soon(DashIndex *index)
{
	BlockNumber nblocks;

	if (index->handle->requested)
		return;
	nblocks = dash_count_blocks(index->relation);
	index->handle->was_small = dash_is_small(&index->meta, nblocks - 1);
	if (dash_is_small(&index->meta, nblocks))
		return;
	if (nblocks <= DASH_QUICK_PAGES)
		dash_load_charge(index, nblocks);
	else
		dash_handle_request_worker(index->handle, InvalidTransactionId);
}

void
dash_load_retry(DashIndex *index)
{
	(void) find_load(index, true);
}

static void
name_index(void *index)
{
	errcontext("while loading the pool of dash index \"%s\"",
			   RelationGetRelationName((Relation) index));
}

bool
dash_load_now(DashIndex *index)
{
	ErrorContextCallback context = {error_context_stack, name_index, index->relation};
	LoadStatus			 status;

	error_context_stack = &context;
	while ((status = find_load(index, false)) == LOAD_RECEIVING || status == LOAD_CLAIMED)
	{
		if (status == LOAD_RECEIVING)
			dash_receive_share(index, 1);
		else
		{
			WaitLatch(MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH, CLAIM_POLL_MS,
					  dash_wait_event("DashLoad"));
			ResetLatch(MyLatch);
		}
		dash_index_pause(index->relation);
	}
	error_context_stack = context.previous;
	dash_unpin();
	return status == LOAD_NEEDLESS;
}

/* A move that cannot begin is left to the launcher, which will ask again. */
static void
begin_move(DashIndex *index, const DashPoolDesc *note)
{
	DashOrder	order = {.place = note->in_memory ? DASH_IN_HOME : DASH_IN_MEMORY,
						 .replaces = note->pool_id,
						 .reason = note->reason,
						 .load_time = note->load_time};
	TimestampTz retry_at = note->in_memory ? dash_notes_retry_at(&note->tag, note->index_id) : 0;

	if (retry_at <= GetCurrentTimestamp() && !dash_receive_begin(index, order) &&
		order.place == DASH_IN_HOME && errno != EBUSY && retry_at == 0)
		dash_home_report(LOG, "move", RelationGetRelationName(index->relation));
}

/* A worker visits every index of a database, and should not map thousands of pools to move one. */
static bool
needs_nothing(const DashHandle *handle)
{
	int64		   stamp = dash_database_stamp();
	DashIndexPools notes;
	bool		   in_place;

	LWLockAcquire(dash_notes_lock, LW_SHARED);
	notes = dash_notes_find(&handle->tag, handle->index_id);
	in_place = notes.ready != NULL && notes.coming == NULL && notes.ready->wear != DASH_FOUND &&
			   notes.ready->move_asked_at == 0 && notes.ready->database_stamp == stamp;
	LWLockRelease(dash_notes_lock);
	return in_place;
}

bool
dash_load_or_move(DashIndex *index)
{
	DashHandle *handle = index->handle;

	if (needs_nothing(handle))
		return true;
	if (dash_index_table(index) != NULL && handle->loading == NULL &&
		handle->ready->desc->move_asked_at != 0)
		begin_move(index, handle->ready->desc);
	return dash_load_now(index);
}

DashTable *
dash_require_table(DashIndex *index)
{
	DashTable *table;

	while ((table = dash_index_table(index)) == NULL &&
		   !dash_is_small(&index->meta, dash_count_blocks(index->relation)))
	{
		dash_handle_request_worker(index->handle, InvalidTransactionId);
		if (!dash_load_now(index))
			ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
					errmsg("index \"%s\" has no pool on this server",
						   RelationGetRelationName(index->relation)),
					errhint("The server's log says why none can be made."));
	}
	return table;
}

BlockNumber
dash_pages_per_lookup(Relation relation)
{
	DashMeta	 meta;
	DashIndexTag tag;
	DashHandle	*handle;
	BlockNumber	 nblocks;

	if (dash_shared == NULL || dash_meta_read(relation, &meta) != DASH_META_CURRENT)
		return 0;
	tag = dash_tag_of(relation, meta.build_id);
	handle = dash_handle_get(&tag);
	if (handle->ready != NULL || dash_is_small(&meta, nblocks = dash_count_blocks(relation)))
		return 0;

	/* The last attempt may have been a move, which left the pool where it was. */
	if (dash_notes_retry_at(&tag, handle->index_id) == 0 || dash_handle_read(handle) != NULL)
		nblocks = 0;
	dash_unpin();
	return nblocks;
}

void
dash_load_on_standby(DashHandle *handle)
{
	if (handle->pin == 0)
		dash_handle_request_worker(handle, InvalidTransactionId);
}
