/*
 * tag.h
 *	  The identity of one build of an index in one file, which is what a pool belongs to.
 *
 * The build id alone would not do, as SET TABLESPACE and CREATE DATABASE copy it.  The file
 * alone would not, as TRUNCATE may reuse it.
 */
#ifndef DASH_PAGE_TAG_H
#define DASH_PAGE_TAG_H

#include "datatype/timestamp.h"
#include "utils/relcache.h"

typedef struct DashIndexTag
{
	Oid	   tablespace;
	Oid	   database;
	Oid	   number;
	int32  backend; /* -1 unless temporary */
	uint64 build_id;
} DashIndexTag;

_Static_assert(sizeof(DashIndexTag) == 24, "a tag has no padding, so it can be hashed");

extern DashIndexTag dash_tag_of(Relation index, uint64 build_id);

/*
 * Is that build no longer in that file?  This reads the file, and so needs no lock and no
 * database.  Unless dash_tag_flush() has been called, zeroes there may only mean that the
 * metapage has yet to be written.
 */
extern bool dash_tag_is_gone(const DashIndexTag *tag, bool flushed);
extern void dash_tag_flush(Relation index, const DashIndexTag *tag);

/* Was the file made before that time?  True also if the file system cannot say. */
extern bool dash_tag_is_older_than(const DashIndexTag *tag, TimestampTz time);

#endif /* DASH_PAGE_TAG_H */
