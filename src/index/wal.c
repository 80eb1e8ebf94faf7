/*
 * wal.c
 *	  The records that keep a standby's pools up to date.
 */
#include "postgres.h"

#include "access/xlog.h"
#include "access/xlog_internal.h"
#include "access/xloginsert.h"
#include "access/xlogrecovery.h"

#include "home/trust.h"
#include "index/wal.h"

#define RECORD_VERSION 1

typedef enum RecordType
{
	RECORD_INSERT = 0x00, /* one entry, then the stored key if there is one */
	RECORD_REMOVE = 0x10, /* any number of entries */
	RECORD_BUILD = 0x20,  /* asks the standby to build its own pool */
	RECORD_SHRINK = 0x30,
} RecordType;

typedef struct Record
{
	uint32	  version;
	Oid		  database;
	uint64	  build_id;
	DashEntry entries[FLEXIBLE_ARRAY_MEMBER];
} Record;

_Static_assert(sizeof(Record) == 16 && sizeof(DashEntry) == 16, "the record's layout is fixed");

static void
log_record(const DashIndex *index, RecordType type, const DashEntry *entries, size_t count,
		   const DashKey *key)
{
	Record record = {RECORD_VERSION, (Oid) index->handle->name.database, index->meta.build_id};

	if (!index->meta.replicated || !XLogIsNeeded() || !RelationIsPermanent(index->relation))
		return;
	XLogBeginInsert();
	XLogRegisterData((char *) &record, sizeof(record));
	if (count > 0)
		XLogRegisterData((char *) entries, (int) (count * sizeof(DashEntry)));
	if (key != NULL && key->length > 0)
		XLogRegisterData((char *) key->bytes, (int) key->length);
	XLogInsert(DASH_RMGR_ID, type);
}

void
dash_log_build(const DashIndex *index)
{
	log_record(index, RECORD_BUILD, NULL, 0, NULL);
}

void
dash_log_insert(const DashIndex *index, const DashKey *key, uint64 value)
{
	DashEntry entry = {key->word, value};

	log_record(index, RECORD_INSERT, &entry, 1, key);
}

void
dash_log_remove(const DashIndex *index, const DashEntry *entries, size_t count)
{
	log_record(index, RECORD_REMOVE, entries, count, NULL);
}

void
dash_log_shrink(const DashIndex *index)
{
	log_record(index, RECORD_SHRINK, NULL, 0, NULL);
}

static RecordType
record_type(XLogReaderState *reader)
{
	return XLogRecGetInfo(reader) & XLR_RMGR_INFO_MASK;
}

static size_t
payload_bytes(XLogReaderState *reader)
{
	return XLogRecGetDataLen(reader) - sizeof(Record);
}

static DashStatus
apply(XLogReaderState *reader, DashTable *table)
{
	const Record *record = (const Record *) XLogRecGetData(reader);
	DashStatus	  status;

	switch (record_type(reader))
	{
		case RECORD_INSERT:
			return dash_table_insert(table,
									 &(DashKey){record->entries[0].word, &record->entries[1],
												payload_bytes(reader) - sizeof(DashEntry)},
									 record->entries[0].value);
		case RECORD_REMOVE:
			return dash_table_delete(table, record->entries,
									 payload_bytes(reader) / sizeof(DashEntry));
		case RECORD_SHRINK:
			status = dash_table_shrink(table);
			return status == DASH_SYSTEM_ERROR ? DASH_OK : status;
		case RECORD_BUILD:
			return DASH_OK;
	}
	return DASH_OTHER_VERSION;
}

/* An error here would stop replay, so a pool that cannot follow is dropped instead. */
static void
redo(XLogReaderState *reader)
{
	const Record *record = (const Record *) XLogRecGetData(reader);
	DashHandle	 *handle;
	DashStatus	  status;

	if (!ArchiveRecoveryRequested)
		return;
	if (record->version != RECORD_VERSION)
	{
		dash_condemn_all(DASH_REASON_OTHER_VERSION);
		return;
	}

	dash_handles_tidy();
	handle = dash_handle_get(record->database, record->build_id);

	/* The row is in the heap before we look, as rebuilds require of any writer. */
	pg_memory_barrier();
	if (dash_handle_refresh_for_all(handle) < DASH_POOL_RECEIVING)
	{
		/* Others may have open what we cannot. */
		if (handle->error != 0)
			dash_handle_condemn(handle, DASH_REASON_REPLAY_FAILED);
		else if (record_type(reader) == RECORD_INSERT || record_type(reader) == RECORD_BUILD)
			dash_handle_request_mending(handle, XLogRecGetXid(reader));
		return;
	}

	while ((status = apply(reader, handle->table)) == DASH_INTERRUPTED)
		dash_handle_interrupts();
	if (status != DASH_OK)
	{
		DashReason reason = dash_status_reason(status);

		if (reason == DASH_REASON_NONE)
			ereport(LOG, errcode_for_file_access(),
					errmsg("could not replay a change to a dash pool in \"%s\": %m", dash_home),
					errdetail("Queries will do without the index until its pool is rebuilt."));
		dash_handle_condemn(handle,
							reason == DASH_REASON_NONE ? DASH_REASON_REPLAY_FAILED : reason);
	}
}

static void
describe(StringInfo buffer, XLogReaderState *reader)
{
	const Record *record = (const Record *) XLogRecGetData(reader);

	appendStringInfo(buffer, "version %u", record->version);
	if (record->version != RECORD_VERSION)
		return;
	appendStringInfo(buffer, ", index %u.%016llx", record->database,
					 (unsigned long long) record->build_id);
	if (record_type(reader) == RECORD_REMOVE)
		appendStringInfo(buffer, ", %zu entries", payload_bytes(reader) / sizeof(DashEntry));
	else if (record_type(reader) == RECORD_INSERT)
		appendStringInfo(buffer, ", tid (%u,%u)", dash_value_block(record->entries[0].value),
						 (OffsetNumber) record->entries[0].value);
}

static const char *
identify(uint8 info)
{
	switch ((RecordType) (info & XLR_RMGR_INFO_MASK))
	{
		case RECORD_INSERT:
			return "INSERT";
		case RECORD_REMOVE:
			return "REMOVE";
		case RECORD_BUILD:
			return "BUILD";
		case RECORD_SHRINK:
			return "SHRINK";
	}
	return NULL;
}

void
dash_wal_install(void)
{
	static RmgrData manager = {.rm_name = "dash",
							   .rm_redo = redo,
							   .rm_desc = describe,
							   .rm_identify = identify,
							   .rm_cleanup = dash_trust_after_redo};

	RegisterCustomRmgr(DASH_RMGR_ID, &manager);
}
