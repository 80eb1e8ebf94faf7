/*
 * redo.c
 *	  Replay dash's WAL records.
 *
 * Crash recovery restores only pages, as any pool that survived is ahead of them.  A standby
 * has no pools until it is consistent, and from then on replays each record once, as a writer
 * would make the change.  Redo never waits for a load, and never fails over a pool.
 */
#include "postgres.h"

#include "access/bufmask.h"
#include "access/xlog_internal.h"
#include "access/xlogrecovery.h"
#include "access/xlogutils.h"
#include "storage/standby.h"

#include "compat.h"
#include "index/entry.h"
#include "index/load.h"
#include "index/redo.h"
#include "page/wal.h"
#include "poolmgr/directory.h"
#include "poolmgr/startup.h"

#define PREFETCH_RECORDS 64

static void
check_pools(DashHandle *handle, bool changed)
{
	if (!changed)
		dash_pools_give_up(handle);
}

static void
change_page(XLogReaderState *reader, const DashRecord *record, Buffer buffer)
{
	Page page = BufferGetPage(buffer);

	if (record->type == DASH_RECORD_APPEND
			? !dash_page_add(page, &record->key, record->entries[0].value)
			: !dash_page_remove(page, record->entries, record->count))
		elog(PANIC, "could not replay a change to a page of a dash index");
	PageSetLSN(page, reader->EndRecPtr);
	MarkBufferDirty(buffer);
}

/* Overlapping the waits for buckets lets a standby replay inserts nearly a fifth faster. */
static void
prefetch_buckets(XLogReaderState *reader, DashHandle *handle)
{
	uint64	   words[PREFETCH_RECORDS];
	DashTable *table;
	int		   count;

	if (reader->ReadRecPtr < handle->peeked || (table = dash_handle_read(handle)) == NULL)
		return;
	count = dash_record_peek(reader, words, lengthof(words), &handle->peeked);
	for (int i = 0; i < count; i++)
		dash_table_prefetch(table, words[i]);
}

/* The page stays locked throughout, so a loader copies it wholly before or after. */
static void
change_pools(XLogReaderState *reader, DashRecord *record, Buffer buffer)
{
	const DashPageHeader *header = dash_page_header(BufferGetPage(buffer));
	DashHandle			 *handle;

	Assert(InHotStandby && dash_holds_buffer(buffer, BUFFER_LOCK_EXCLUSIVE));
	record->tag.build_id = header->build_id;
	handle = dash_handle_get(&record->tag);
	if (record->type == DASH_RECORD_REMOVE)
	{
		check_pools(handle, dash_pools_remove(handle, record->entries, record->count));
		pg_atomic_fetch_add_u64(&handle->signals->vacuums, 1);
		return;
	}

	prefetch_buckets(reader, handle);
	check_pools(handle, dash_pools_insert(handle, &record->key, record->entries[0].value,
										  InvalidXLogRecPtr));
	if (BufferGetBlockNumber(buffer) >= DASH_EAGER_POOL_BLOCKS)
		dash_load_on_standby(handle);
}

static void
replay_on_page(XLogReaderState *reader, DashRecord *record)
{
	Buffer buffer;

	if (XLogReadBufferForRedo(reader, 0, &buffer) == BLK_NEEDS_REDO)
		change_page(reader, record, buffer);
	if (!BufferIsValid(buffer))
		return;
	if (InHotStandby)
		change_pools(reader, record, buffer);
	UnlockReleaseBuffer(buffer);
}

static void
replay_on_standby(const DashRecord *record)
{
	if (record->type == DASH_RECORD_BUILD)
		dash_load_on_standby(dash_handle_get(&record->tag));
	else if (record->type == DASH_RECORD_CONVERT)
	{
		DashLocator	  locator = {record->tag.tablespace, record->tag.database, record->tag.number};
		TransactionId newest_removed = record->horizon;

		TransactionIdRetreat(newest_removed);
		dash_resolve_snapshot_conflict(newest_removed, locator);
	}
}

static void
redo(XLogReaderState *reader)
{
	DashRecord record;

	if (!dash_record_read(reader, &record))
		ereport(FATAL, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("WAL contains a record of a newer version of dash"),
				errhint("Upgrade dash on this server, and start it again."));
	dash_handles_tidy();
	if (XLogRecHasAnyBlockRefs(reader))
		replay_on_page(reader, &record);
	else if (InHotStandby)
		replay_on_standby(&record);
}

static void
mask(char *page, BlockNumber block)
{
	mask_page_lsn_and_checksum(page);
	mask_unused_space(page);
}

/* Version 1.0 logged only changes to pools, which are of no use now. */
static void
skip_old_record(XLogReaderState *reader)
{
}

static void
describe_old_record(StringInfo buffer, XLogReaderState *reader)
{
	appendStringInfoString(buffer, "version 1");
}

static const char *
identify_old_record(uint8 info)
{
	return (info & XLR_RMGR_INFO_MASK) == DASH_RECORD_APPEND ? "INSERT"
															 : dash_record_identify(info);
}

void
dash_redo_install(void)
{
	static RmgrData manager = {.rm_name = "dash",
							   .rm_redo = redo,
							   .rm_desc = dash_record_describe,
							   .rm_identify = dash_record_identify,
							   .rm_startup = dash_reveal_directory,
							   .rm_cleanup = dash_startup_after_redo,
							   .rm_mask = mask};
	static RmgrData first_manager = {.rm_name = "dash_1_0",
									 .rm_redo = skip_old_record,
									 .rm_desc = describe_old_record,
									 .rm_identify = identify_old_record};

	RegisterCustomRmgr(DASH_RMGR_ID, &manager);
	RegisterCustomRmgr(DASH_FIRST_RMGR_ID, &first_manager);
}
