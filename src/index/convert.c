/*
 * convert.c
 *	  Give an outdated index its entry pages, from the heap, beside running writers.
 *
 * A writer puts its row in the heap and then opens the index.  So either the scan sees the
 * row, or the writer waits here and adds the entry afterwards; if both, no harm is done.
 * Each attempt writes every page afresh and the metapage last, so one that fails leaves
 * nothing to undo.
 */
#include "postgres.h"

#include "access/xlog.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "storage/lock.h"
#include "storage/procarray.h"
#include "storage/sinval.h"
#include "utils/rel.h"

#include "index/convert.h"
#include "index/load.h"
#include "index/pause.h"
#include "key/rows.h"
#include "page/bulk.h"
#include "page/wal.h"
#include "pool/hooks.h"
#include "poolmgr/files.h"

/* A heavyweight lock, so that deadlocks are found.  As a tuple's, pg_locks names the index. */
static ItemPointerData conversion = {.ip_posid = FirstOffsetNumber};

static void
name_index(void *index)
{
	errcontext("while converting dash index \"%s\"", RelationGetRelationName((Relation) index));
}

static void
add_entry(void *bulk, const DashKey *key, uint64 tid)
{
	dash_bulk_add(bulk, key, tid);
}

/* Have plans that did without the index made anew.  Like the conversion, this is not undone. */
static void
invalidate_plans(Relation index)
{
	SharedInvalidationMessage message = {.rc = {.id = SHAREDINVALRELCACHE_ID,
												.dbId = MyDatabaseId,
												.relId = index->rd_index->indrelid}};

	SendSharedInvalidMessages(&message, 1);
}

static void
convert(Relation index, DashMeta *meta)
{
	DashBulk	bulk;
	DashKeyDesc keys;
	DashRows   *rows;
	BlockNumber nblocks;

	ereport(LOG,
			errmsg("converting dash index \"%s\" to the present format",
				   RelationGetRelationName(index)),
			errhidestmt(true), errhidecontext(true));
	meta->build_id = dash_random();
	dash_key_choose_format(index, dash_stores_keys(meta), &meta->key);
	dash_key_describe(&keys, index, &meta->key);

	rows = dash_rows_open_as_owner(&keys);
	nblocks = RelationGetNumberOfBlocks(rows->heap);
	dash_bulk_begin(&bulk, index, meta, nblocks);
	for (BlockNumber block = 0; block < nblocks; block++)
	{
		dash_rows_visit(rows, &rows->surviving, block, add_entry, &bulk);
		if (bulk.nblocks > DASH_FIRST_ENTRY_BLOCK)
			dash_kill_point("convert-page");
		dash_index_pause(index);
	}

	/* Rows that are dead here were left out, but a standby's snapshots may still see them. */
	dash_log_conversion(index, meta, GetOldestNonRemovableTransactionId(rows->heap));
	dash_rows_close(rows);
	dash_bulk_end(&bulk);
	if (bulk.nblocks > DASH_EAGER_POOL_BLOCKS)
		dash_log_build(index, meta);
	invalidate_plans(index);
}

void
dash_convert(Relation index)
{
	ErrorContextCallback context = {error_context_stack, name_index, index};
	DashMeta			 meta;

	if (RecoveryInProgress())
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("index \"%s\" has an older format", RelationGetRelationName(index)),
				errhint("It is converted once the primary runs this version of dash."));

	error_context_stack = &context;
	LockTuple(index, &conversion, ExclusiveLock);
	if (dash_meta_read(index, &meta) == DASH_META_OUTDATED)
		convert(index, &meta);
	UnlockTuple(index, &conversion, ExclusiveLock);
	error_context_stack = context.previous;
}

bool
dash_stays_outdated(Relation index)
{
	DashMeta meta;
	bool	 outdated = dash_meta_read(index, &meta) == DASH_META_OUTDATED;

	if (outdated)
	{
		LockTuple(index, &conversion, ShareLock);
		outdated = dash_meta_read(index, &meta) == DASH_META_OUTDATED;
		UnlockTuple(index, &conversion, ShareLock);
	}
	return outdated;
}

bool
dash_is_being_converted(Relation index)
{
	LOCKTAG tag;

	SET_LOCKTAG_TUPLE(tag, MyDatabaseId, RelationGetRelid(index), 0, conversion.ip_posid);
	if (RecoveryInProgress())
		return false;
	if (LockAcquire(&tag, ShareLock, false, true) == LOCKACQUIRE_NOT_AVAIL)
		return true;
	LockRelease(&tag, ShareLock, false);
	return false;
}
