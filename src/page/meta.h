/*
 * meta.h
 *	  The metapage: how the index was built, and how many entry pages follow.
 */
#ifndef DASH_PAGE_META_H
#define DASH_PAGE_META_H

#include "common/relpath.h"
#include "storage/buf.h"

#include "key/key.h"

#define DASH_META_BLOCK		   0
#define DASH_FIRST_ENTRY_BLOCK 1

/* Fixed by a build; ALTER INDEX changes only the next one.  Version 1 has the same fields. */
typedef struct DashMeta
{
	uint32		  magic;
	uint32		  version;
	uint64		  build_id; /* random */
	uint8		  scheme;	/* a DashScheme */
	uint8		  stash_buckets;
	uint8		  fillfactor;
	bool		  replicated;
	DashKeyFormat key;
} DashMeta;

_Static_assert(offsetof(DashMeta, key.columns) == 33 && sizeof(DashMeta) == 72,
			   "the metapage's layout is fixed");

static inline bool
dash_stores_keys(const DashMeta *meta)
{
	return meta->key.kind == DASH_KEY_STORED;
}

typedef enum DashMetaStatus
{
	DASH_META_UNBUILT,
	DASH_META_OUTDATED, /* its entries have to be made from the heap; see convert.h */
	DASH_META_CURRENT,
} DashMetaStatus;

extern DashMetaStatus dash_meta_read(Relation index, DashMeta *meta);

/* Drop the relcache's copy.  TRUNCATE may empty the file with no invalidation. */
extern void dash_meta_forget(Relation index);

/* Write the metapage afresh, once the entry pages before "nblocks" are there. */
extern void dash_meta_write(Relation index, ForkNumber fork, DashMeta *meta, BlockNumber nblocks);

/*
 * The blocks in use, with the metapage.  The count only rises.  The file may be longer,
 * after a crash or an error.
 */
extern BlockNumber	dash_count_blocks(Relation index);
extern BlockNumber *dash_meta_nblocks(Buffer locked);

/*
 * One build of an index in one file, which is what a pool belongs to.  The build id alone
 * would not do, as SET TABLESPACE and CREATE DATABASE copy it.  The file alone would not,
 * as TRUNCATE may reuse it.
 */
typedef struct DashName
{
	Oid	   tablespace;
	Oid	   database;
	Oid	   number;
	int32  backend; /* -1 unless temporary */
	uint64 build_id;
} DashName;

_Static_assert(sizeof(DashName) == 24, "a name has no padding, so it can be hashed");

extern DashName dash_name_of(Relation index, uint64 build_id);

/*
 * Is that build no longer in that file?  This needs no lock and no database, but is only
 * right if the metapage has been flushed since the build.
 */
extern bool dash_name_is_gone(const DashName *name);
extern void dash_meta_flush(Relation index, const DashName *name);

#endif /* DASH_PAGE_META_H */
