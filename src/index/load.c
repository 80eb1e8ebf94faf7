/*
 * load.c
 *	  When an index's pool is loaded, and who does how much of that.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/timestamp.h"
#include "utils/wait_event.h"

#include "compat.h"
#include "home/home.h"
#include "index/load.h"
#include "index/pause.h"
#include "index/receive.h"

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
	DashNotes	notes;

	LWLockAcquire(dash_notes_lock, LW_SHARED);
	notes = dash_notes_find(&handle->name, handle->key);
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

	if (handle->receiving != NULL)
		return LOAD_RECEIVING;
	if (table != NULL)
		return LOAD_NEEDLESS;
	if (!dash_is_small(&index->meta, dash_count_blocks(index->relation)))
		return begin_first_load(index, insist);
	handle->was_small = true;
	return LOAD_NEEDLESS;
}

void
dash_load_share(DashIndex *index, BlockNumber nblocks)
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
		dash_load_share(index, nblocks);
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
begin_move(DashIndex *index, const DashNote *note)
{
	DashOrder	order = {.place = note->in_memory ? DASH_IN_HOME : DASH_IN_MEMORY,
						 .replaces = note->pool_id,
						 .reason = note->reason,
						 .load_time = note->load_time};
	TimestampTz retry_at = note->in_memory ? dash_notes_retry_at(&note->name, note->key) : 0;

	if (retry_at <= GetCurrentTimestamp() && !dash_receive_begin(index, order) &&
		order.place == DASH_IN_HOME && errno != EBUSY && retry_at == 0)
		dash_home_report(LOG, "move", RelationGetRelationName(index->relation));
}

/* A worker visits every index of a database, and should not map thousands of pools to move one. */
static bool
needs_nothing(const DashHandle *handle)
{
	int64	  stamp = dash_database_stamp();
	DashNotes notes;
	bool	  in_place;

	LWLockAcquire(dash_notes_lock, LW_SHARED);
	notes = dash_notes_find(&handle->name, handle->key);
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
	if (dash_index_table(index) != NULL && handle->receiving == NULL &&
		handle->ready->note->move_asked_at != 0)
		begin_move(index, handle->ready->note);
	return dash_load_now(index);
}
