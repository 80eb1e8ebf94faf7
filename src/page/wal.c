/*
 * wal.c
 *	  The WAL records of changes to an index's pages.
 *
 * A record's data is one byte of format version, and then its contents.  Entries are not
 * attached to the buffer, as redo needs them for the pool even beside an image of the page.
 */
#include "postgres.h"

#include "access/xlog.h"
#include "access/xloginsert.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "utils/rel.h"

#include "compat.h"
#include "page/wal.h"

/* Version 2 has the same contents.  Its library stops at a record of version 3, as it must. */
#define RECORD_VERSION		  3
#define OLDEST_RECORD_VERSION 2

/* With this, the record of an append takes 64 bytes. */
#define ENTRY_BYTES (sizeof(uint64) + sizeof(ItemPointerData))

static void
begin_record(void)
{
	static uint8 version = RECORD_VERSION;

	XLogBeginInsert();
	XLogRegisterData((char *) &version, sizeof(version));
}

static XLogRecPtr
end_record(Buffer buffer, RmgrId manager, uint8 info)
{
	XLogRecPtr lsn = XLogInsert(manager, info);

	PageSetLSN(BufferGetPage(buffer), lsn);
	return lsn;
}

static void
pack_entry(char *bytes, DashEntry entry)
{
	ItemPointerData tid = dash_unpack_tid(entry.value);

	memcpy(bytes, &entry.word, sizeof(entry.word));
	memcpy(bytes + sizeof(entry.word), &tid, sizeof(tid));
}

static DashEntry
unpack_entry(const char *bytes)
{
	ItemPointerData tid;
	uint64			word;

	memcpy(&word, bytes, sizeof(word));
	memcpy(&tid, bytes + sizeof(word), sizeof(tid));
	return (DashEntry){word, dash_pack_tid(&tid)};
}

/*
 * A generic record is a list of ranges, each after its offset and length.  We know which
 * have changed; GenericXLogFinish() would copy the page and compare it, which costs more
 * than all the rest of an insert.
 */
static XLogRecPtr
log_generic_append(Buffer buffer, const DashKey *key)
{
	Page		 page = BufferGetPage(buffer);
	PageHeader	 bounds = (PageHeader) page;
	OffsetNumber stride = dash_page_stride(page);
	OffsetNumber ranges[][2] = {{offsetof(PageHeaderData, pd_lower), 2 * sizeof(LocationIndex)},
								{bounds->pd_lower - stride, stride},
								{bounds->pd_upper, key->length}};

	XLogBeginInsert();
	XLogRegisterBuffer(0, buffer, REGBUF_STANDARD);
	for (size_t i = 0; i < lengthof(ranges) && ranges[i][1] > 0; i++)
	{
		XLogRegisterBufData(0, (char *) ranges[i], sizeof(ranges[i]));
		XLogRegisterBufData(0, page + ranges[i][0], ranges[i][1]);
	}
	return end_record(buffer, RM_GENERIC_ID, 0);
}

XLogRecPtr
dash_log_append(const DashMeta *meta, Buffer buffer, const DashKey *key, uint64 tid, DashFit fit)
{
	char entry[ENTRY_BYTES];

	Assert(CritSectionCount > 0 && dash_holds_buffer(buffer, BUFFER_LOCK_EXCLUSIVE));
	if (unlikely(!meta->replicated))
		return fit == DASH_FITS ? log_generic_append(buffer, key)
								: log_newpage_buffer(buffer, true);

	pack_entry(entry, (DashEntry){key->word, tid});
	begin_record();
	XLogRegisterData(entry, sizeof(entry));
	if (key->length > 0)
		XLogRegisterData((char *) key->bytes, (int) key->length);
	XLogRegisterBuffer(0, buffer, REGBUF_STANDARD);
	return end_record(buffer, DASH_RMGR_ID, DASH_RECORD_APPEND);
}

void
dash_log_remove(const DashMeta *meta, Buffer buffer, const DashEntry *entries, int count)
{
	char packed[DASH_MAX_PAGE_ENTRIES * ENTRY_BYTES];

	Assert(CritSectionCount > 0 && dash_holds_buffer(buffer, BUFFER_LOCK_EXCLUSIVE));
	if (!meta->replicated)
	{
		log_newpage_buffer(buffer, true);
		return;
	}
	for (int i = 0; i < count; i++)
		pack_entry(packed + i * ENTRY_BYTES, entries[i]);
	begin_record();
	XLogRegisterData(packed, (int) (count * ENTRY_BYTES));
	XLogRegisterBuffer(0, buffer, REGBUF_STANDARD);
	end_record(buffer, DASH_RMGR_ID, DASH_RECORD_REMOVE);
}

static void
log_event(Relation index, const DashMeta *meta, DashRecordType type, TransactionId horizon)
{
	DashIndexTag tag = dash_tag_of(index, meta->build_id);

	if (!meta->replicated || !XLogIsNeeded() || !RelationIsPermanent(index))
		return;
	begin_record();
	XLogRegisterData((char *) &tag, sizeof(tag));
	XLogRegisterData((char *) &horizon, sizeof(horizon));
	XLogInsert(DASH_RMGR_ID, type);
}

void
dash_log_format(Relation index, const DashMeta *meta)
{
	log_event(index, meta, DASH_RECORD_FORMAT, InvalidTransactionId);
}

void
dash_log_build(Relation index, const DashMeta *meta)
{
	log_event(index, meta, DASH_RECORD_BUILD, InvalidTransactionId);
}

void
dash_log_conversion(Relation index, const DashMeta *meta, TransactionId horizon)
{
	log_event(index, meta, DASH_RECORD_CONVERT, horizon);
}

bool
dash_record_read(XLogReaderState *reader, DashRecord *record)
{
	const char *contents = XLogRecGetData(reader) + 1;
	size_t		bytes = XLogRecGetDataLen(reader) - 1;
	DashLocator locator;

	record->type = XLogRecGetInfo(reader) & XLR_RMGR_INFO_MASK;
	if (contents[-1] < OLDEST_RECORD_VERSION || contents[-1] > RECORD_VERSION ||
		dash_record_identify(record->type) == NULL)
		return false;

	if (record->type != DASH_RECORD_APPEND && record->type != DASH_RECORD_REMOVE)
	{
		memcpy(&record->tag, contents, sizeof(record->tag));
		memcpy(&record->horizon, contents + sizeof(record->tag), sizeof(record->horizon));
		record->count = 0;
		return true;
	}
	XLogRecGetBlockTag(reader, 0, &locator, NULL, NULL);
	record->tag = (DashIndexTag){DASH_LOCATOR_FIELDS(locator), -1, 0};
	record->count = record->type == DASH_RECORD_APPEND ? 1 : (int) (bytes / ENTRY_BYTES);
	for (int i = 0; i < record->count; i++)
		record->entries[i] = unpack_entry(contents + i * ENTRY_BYTES);
	if (record->type == DASH_RECORD_APPEND)
		record->key =
			(DashKey){record->entries[0].word, contents + ENTRY_BYTES, bytes - ENTRY_BYTES};
	return true;
}

/* The reader has no function for this, so we follow the links of its queue. */
int
dash_record_peek(XLogReaderState *reader, uint64 *words, int max, XLogRecPtr *last)
{
	const DashLocator		*index = &dash_block_locator(XLogRecGetBlock(reader, 0));
	const DecodedXLogRecord *next = reader->record;
	int						 count = 0;

	for (int i = 0; i < max && (next = next->next) != NULL; i++)
	{
		if (next->header.xl_rmid == DASH_RMGR_ID && next->max_block_id == 0 &&
			next->main_data_len > ENTRY_BYTES &&
			memcmp(&dash_block_locator(&next->blocks[0]), index, sizeof(*index)) == 0)
			words[count++] = unpack_entry(next->main_data + 1).word;
		*last = next->lsn;
	}
	return count;
}

void
dash_record_describe(StringInfo buffer, XLogReaderState *reader)
{
	DashRecord record;

	appendStringInfo(buffer, "version %d", XLogRecGetData(reader)[0]);
	if (!dash_record_read(reader, &record))
		return;
	if (record.type == DASH_RECORD_APPEND)
		appendStringInfo(buffer, ", tid (%u,%u)", dash_tid_block(record.entries[0].value),
						 (OffsetNumber) record.entries[0].value);
	else if (record.type == DASH_RECORD_REMOVE)
		appendStringInfo(buffer, ", %d entries", record.count);
	else
		appendStringInfo(buffer, ", rel %u/%u/%u", record.tag.tablespace, record.tag.database,
						 record.tag.number);
}

const char *
dash_record_identify(uint8 info)
{
	switch ((DashRecordType) (info & XLR_RMGR_INFO_MASK))
	{
		case DASH_RECORD_APPEND:
			return "APPEND";
		case DASH_RECORD_REMOVE:
			return "REMOVE";
		case DASH_RECORD_BUILD:
			return "BUILD";
		case DASH_RECORD_SHRINK:
			return "SHRINK";
		case DASH_RECORD_CONVERT:
			return "CONVERT";
		case DASH_RECORD_FORMAT:
			return "FORMAT";
	}
	return NULL;
}
