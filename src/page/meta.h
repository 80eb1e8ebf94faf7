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

#endif /* DASH_PAGE_META_H */
