/*
 * make.c
 *	  Make an index's next pool, in memory if it can be, and put it in use.
 */
#include "postgres.h"

#include "access/xact.h"
#include "miscadmin.h"
#include "storage/ipc.h"
#include "utils/builtins.h"
#include "utils/timestamp.h"

#include "compat.h"
#include "index/make.h"
#include "poolmgr/directory.h"
#include "poolmgr/files.h"
#include "poolmgr/memory.h"
#include "poolmgr/remove.h"
#include "poolmgr/seal.h"

static DashPoolDesc *
claim(DashIndex *index, const DashOrder *order, bool in_memory)
{
	DashPoolDesc draft = {.index_id = index->handle->index_id,
						  .tag = index->handle->tag,
						  .reason = order->reason,
						  .load_time = order->load_time,
						  .in_memory = in_memory,
						  .unlogged = !RelationIsPermanent(index->relation),
						  .expected_bytes = order->bytes,
						  .database_stamp = dash_database_stamp(),
						  .pool_id = dash_random(),
						  .epoch = 1,
						  .written_at = GetCurrentTimestamp()};

	namestrcpy(&draft.index_name, RelationGetRelationName(index->relation));
	if (dash_file_is_new(index->relation) && !RelationUsesLocalBuffers(index->relation))
	{
		draft.creator = MyProcPid;
		dash_note_creation();

		/* Or a crash could leave the file with no index, after we have stopped saying so. */
		ForceSyncCommit();
	}
	return dash_note_claim(&draft, order->replaces);
}

static void
give_up_claim(int code, Datum arg)
{
	DashMapping *pool = (DashMapping *) DatumGetPointer(arg);

	dash_note_retire(pool->desc, DASH_REASON_NONE);
	dash_mapping_close(pool);
}

static DashStatus
create_files(DashMapping *pool, const DashOrder *order)
{
	char				path[MAXPGPATH];
	volatile DashStatus status;

	if ((!pool->desc->in_memory &&
		 dash_home_lacks_room(order->bytes, order->state == DASH_NOTE_RECEIVING)) ||
		!dash_make_pool_directory(pool->desc))
		return DASH_SYSTEM_ERROR;

	PG_ENSURE_ERROR_CLEANUP(give_up_claim, PointerGetDatum(pool));
	{
		status = order->create(pool, dash_pool_files(pool->desc, path).directory, order->arg);
	}
	PG_END_ENSURE_ERROR_CLEANUP(give_up_claim, PointerGetDatum(pool));

	if (status != DASH_OK && status != DASH_SYSTEM_ERROR)
		errno = status == DASH_INTERRUPTED ? EINTR : status == DASH_MISSING ? ENOENT : EIO;
	return status;
}

static bool
make_in(DashIndex *index, const DashOrder *order, bool in_memory)
{
	DashPoolDesc *note = claim(index, order, in_memory);
	DashMapping	 *pool;
	int			  cause;

	if (note == NULL)
		return false;
	pool = dash_mapping_begin(note);
	if (pool != NULL && create_files(pool, order) == DASH_OK)
	{
		dash_measure_pool(note);
		dash_handle_adopt(index->handle, pool);
		dash_note_publish(note, order->state);
		return true;
	}
	dash_note_retire(note, in_memory || errno == ENOMEM ? DASH_REASON_NONE : DASH_REASON_NOT_MADE);
	cause = errno;
	dash_mapping_close(pool);
	dash_sweep_retired();
	errno = cause;
	return false;
}

static bool
make_in_spite_of_mappings(DashIndex *index, const DashOrder *order, bool in_memory)
{
	return make_in(index, order, in_memory) ||
		   (errno == ENOMEM && dash_unmap_others(index->handle) &&
			make_in(index, order, in_memory));
}

bool
dash_make_pool(DashIndex *index, const DashOrder *order)
{
	/* The sweeper takes a pool for garbage unless it finds the metapage in the file. */
	dash_tag_flush(index->relation, &index->handle->tag);

	/* The space may be needed before the launcher gets to it. */
	dash_sweep_retired();

	errno = ENOSPC;
	if (order->place != DASH_IN_HOME && dash_memory_admits(order->bytes))
	{
		if (make_in_spite_of_mappings(index, order, true))
			return true;
		if (errno == EBUSY)
			return false;
		dash_memory_failed();
	}
	return order->place != DASH_IN_MEMORY && make_in_spite_of_mappings(index, order, false);
}
