/*
 * meta.h
 *	  The metapage: how the index was built, and how many pages follow.
 */
#ifndef DASH_PAGE_META_H
#define DASH_PAGE_META_H

#include "common/relpath.h"
#include "storage/buf.h"
#include "storage/bufpage.h"

#include "key/key.h"
#include "page/slice.h"

#define DASH_META_BLOCK		   0
#define DASH_FIRST_ENTRY_BLOCK 1

/* Fixed by a build; ALTER INDEX changes only the next one.  All versions have these fields. */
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

static inline uint64
dash_word_hash(const DashMeta *meta, uint64 word)
{
	return dash_hash(word, meta->key.seed);
}

/* See map.h. */
typedef uint16 DashMapEntry;

#define DASH_MAP_SPAN ((BLCKSZ - 128) / (BlockNumber) sizeof(DashMapEntry))

/* A map page has the same layout, with only a magic number and the build id before the map. */
typedef struct DashMetaPage
{
	char		 header[MAXALIGN(SizeOfPageHeaderData)];
	DashMeta	 meta;
	BlockNumber	 nblocks;
	BlockNumber	 map_start; /* from version 3 on, as is the map */
	DashMapEntry map[DASH_MAP_SPAN];
} DashMetaPage;

_Static_assert(offsetof(DashMetaPage, map) == 104 && sizeof(DashMetaPage) <= BLCKSZ,
			   "the metapage's layout is fixed");

static inline DashMetaPage *
dash_meta_page(Page page)
{
	return (DashMetaPage *) page;
}

typedef enum DashMetaStatus
{
	DASH_META_UNBUILT,
	DASH_META_OUTDATED, /* its entries have to be made from the heap; see convert.h */
	DASH_META_CURRENT,
} DashMetaStatus;

extern DashMetaStatus dash_meta_read(Relation index, DashMeta *meta);

/* The page that this process last appended to, for one slice. */
typedef struct DashTail
{
	BlockNumber block; /* 0 if there is none */

	/* Where it was in memory then, and where its entries ended.  Only for prefetching. */
	LocationIndex end;
	const char	 *page;
} DashTail;

/*
 * What rd_amcache points to, once dash_meta_read() has found the index current.  The version in
 * it may be out of date, as nothing invalidates it when an index gets its map.
 */
typedef struct DashRelCache
{
	DashMeta meta;

	int		 bits;
	DashTail tails[FLEXIBLE_ARRAY_MEMBER]; /* for each slice of so many bits */
} DashRelCache;

#define DASH_REL_CACHE_SIZE(bits) (offsetof(DashRelCache, tails) + (sizeof(DashTail) << (bits)))

/* Drop the relcache's copy.  TRUNCATE may empty the file with no invalidation. */
extern void dash_meta_forget(Relation index);

/*
 * Write the metapage afresh, once the other pages before "nblocks" are there.  "map" has an entry
 * for each block.
 */
extern void dash_meta_write(Relation index, ForkNumber fork, DashMeta *meta,
							const DashMapEntry *map, BlockNumber nblocks);

/* The part of the metapage that changes as the index grows. */
typedef struct DashExtent
{
	/*
	 * The blocks in use, with the metapage.  The count only rises.  The file may be longer,
	 * after a crash or an error.
	 */
	BlockNumber nblocks;
	BlockNumber map_start; /* the entry pages before this one were made in format 2 */
	bool		has_map;   /* if not, they all were */
} DashExtent;

extern DashExtent dash_read_extent(Relation index);
extern DashExtent dash_meta_extent(Relation index, Buffer locked);

static inline BlockNumber
dash_count_blocks(Relation index)
{
	return dash_read_extent(index).nblocks;
}

/* Bring a metapage of format 2, which is locked exclusively, to the present one, and log that. */
extern void dash_meta_begin_map(Relation index, Buffer locked);

/* The caller logs this change. */
extern void dash_meta_set_nblocks(Page page, BlockNumber nblocks);

#endif /* DASH_PAGE_META_H */
