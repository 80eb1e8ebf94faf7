/*
 * wal.h
 *	  The WAL records of changes to an index's pages.
 *
 * An index with replicated = off writes only records of PostgreSQL's own, which restore its
 * pages but could not keep a standby's pool up to date.  A change to a page is logged
 * in a critical section, with the pages changed and locked.
 */
#ifndef DASH_PAGE_WAL_H
#define DASH_PAGE_WAL_H

#include "access/xlogreader.h"
#include "lib/stringinfo.h"

#include "page/meta.h"
#include "page/page.h"
#include "page/tag.h"

#define DASH_RMGR_ID 174

/* The library of version 1.0 skips what it does not know under its own id, and must stop. */
#define DASH_FIRST_RMGR_ID 173

typedef enum DashRecordType
{
	DASH_RECORD_APPEND = 0x00,	/* one entry, then its stored key if it has one */
	DASH_RECORD_REMOVE = 0x10,	/* entries, in the page's order */
	DASH_RECORD_BUILD = 0x20,	/* asks the standby to load a pool */
	DASH_RECORD_SHRINK = 0x30,	/* only in version 2, and replayed as nothing */
	DASH_RECORD_CONVERT = 0x40, /* ends the standby's snapshots that are older than a horizon */
	DASH_RECORD_FORMAT = 0x50,	/* does nothing but stop a library that knows only version 2 */
} DashRecordType;

extern XLogRecPtr dash_log_append(const DashMeta *meta, Buffer buffer, const DashKey *key,
								  uint64 tid, DashFit fit);
extern void		  dash_log_remove(const DashMeta *meta, Buffer buffer, const DashEntry *entries,
								  int count);

/*
 * These change no page, and do nothing if standbys do not follow the index.  Builds and changes to
 * the map are logged in PostgreSQL's own records, which any library would replay, so a FORMAT
 * record goes before the first of an index's.
 */
extern void dash_log_format(Relation index, const DashMeta *meta);
extern void dash_log_build(Relation index, const DashMeta *meta);
extern void dash_log_conversion(Relation index, const DashMeta *meta, TransactionId horizon);

typedef struct DashRecord
{
	DashRecordType type;
	DashIndexTag   tag; /* the build id of a change to a page is in the page */
	TransactionId  horizon;
	DashKey		   key; /* of an append */
	int			   count;
	DashEntry	   entries[DASH_MAX_PAGE_ENTRIES];
} DashRecord;

/* Returns false if it has an unknown format version. */
extern bool dash_record_read(XLogReaderState *reader, DashRecord *record);

/*
 * The first word of each change to this record's index among the next "max" records, as far as core
 * has decoded those.  They are only hints.  Sets *last to the last record looked at, if any.
 */
extern int dash_record_peek(XLogReaderState *reader, uint64 *words, int max, XLogRecPtr *last);

/* For the resource manager. */
extern void		   dash_record_describe(StringInfo buffer, XLogReaderState *reader);
extern const char *dash_record_identify(uint8 info);

#endif /* DASH_PAGE_WAL_H */
