/*
 * meta.c
 *	  The metapage: how the index was built, and how many pages follow.
 */
#include "postgres.h"

#include "access/generic_xlog.h"
#include "storage/bufmgr.h"
#include "utils/rel.h"

#include "compat.h"
#include "page/buffer.h"

#define META_MAGIC 0xDA5B1DE8

typedef enum MetaVersion
{
	VERSION_WITHOUT_PAGES = 1,
	VERSION_WITHOUT_MAP = 2,
	META_VERSION = 3,
} MetaVersion;

DashMetaStatus
dash_meta_read(Relation index, DashMeta *meta)
{
	DashRelCache *cache = index->rd_amcache;
	Buffer		  buffer;

	if (cache != NULL)
	{
		*meta = cache->meta;
		return DASH_META_CURRENT;
	}
	if (index->rd_rel->relkind != RELKIND_INDEX || RelationGetNumberOfBlocks(index) == 0)
		return DASH_META_UNBUILT;

	buffer = ReadBuffer(index, DASH_META_BLOCK);
	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	*meta = dash_meta_page(BufferGetPage(buffer))->meta;
	UnlockReleaseBuffer(buffer);

	/* A concurrent build writes this page last. */
	if (meta->magic != META_MAGIC && !index->rd_index->indisready)
		return DASH_META_UNBUILT;
	if (meta->magic != META_MAGIC || meta->version < VERSION_WITHOUT_PAGES ||
		meta->version > META_VERSION)
		ereport(ERROR, errcode(ERRCODE_INDEX_CORRUPTED),
				meta->magic != META_MAGIC
					? errmsg("metapage of index \"%s\" is damaged", RelationGetRelationName(index))
					: errmsg("index \"%s\" has unknown format version %u",
							 RelationGetRelationName(index), meta->version),
				errhint("Please REINDEX it."));

	/* Nothing would invalidate the cache when the index is converted. */
	if (meta->version == VERSION_WITHOUT_PAGES || dash_key_format_is_foreign(&meta->key))
		return DASH_META_OUTDATED;
	cache = MemoryContextAllocZero(index->rd_indexcxt, DASH_REL_CACHE_SIZE(0));
	cache->meta = *meta;
	index->rd_amcache = cache;
	return DASH_META_CURRENT;
}

void
dash_meta_forget(Relation index)
{
	if (index->rd_amcache != NULL)
		pfree(index->rd_amcache);
	index->rd_amcache = NULL;
}

/* The entries of blocks to come are in the page's hole, which keeps its images short. */
void
dash_meta_set_nblocks(Page page, BlockNumber nblocks)
{
	dash_meta_page(page)->nblocks = nblocks;
	((PageHeader) page)->pd_lower =
		offsetof(DashMetaPage, map) + Min(nblocks, DASH_MAP_SPAN) * sizeof(DashMapEntry);
}

void
dash_meta_write(Relation index, ForkNumber fork, DashMeta *meta, const DashMapEntry *map,
				BlockNumber nblocks)
{
	PGAlignedBlock page;
	DashMetaPage  *contents = dash_meta_page(page.data);

	meta->magic = META_MAGIC;
	meta->version = META_VERSION;

	PageInit(page.data, BLCKSZ, 0);
	contents->meta = *meta;
	contents->map_start = DASH_FIRST_ENTRY_BLOCK;
	memcpy(contents->map, map, Min(nblocks, DASH_MAP_SPAN) * sizeof(DashMapEntry));
	dash_meta_set_nblocks(page.data, nblocks);
	dash_buffer_write(index, fork, DASH_META_BLOCK, page.data, NULL);
}

/* The map takes the place of the page's hole, which is all zeroes. */
void
dash_meta_begin_map(Relation index, Buffer locked)
{
	GenericXLogState *change = GenericXLogStart(index);
	Page			  page = GenericXLogRegisterBuffer(change, locked, GENERIC_XLOG_FULL_IMAGE);
	DashMetaPage	 *contents = dash_meta_page(page);

	Assert(dash_holds_buffer(locked, BUFFER_LOCK_EXCLUSIVE));
	Assert(contents->meta.version == VERSION_WITHOUT_MAP);
	contents->meta.version = META_VERSION;
	contents->map_start = contents->nblocks;
	dash_meta_set_nblocks(page, contents->nblocks);
	GenericXLogFinish(change);
}

DashExtent
dash_meta_extent(Relation index, Buffer locked)
{
	const DashMetaPage *contents = dash_meta_page(BufferGetPage(locked));
	bool				has_map = contents->meta.version > VERSION_WITHOUT_MAP;
	DashExtent extent = {contents->nblocks, has_map ? contents->map_start : contents->nblocks,
						 has_map};

	Assert(dash_holds_buffer(locked, BUFFER_LOCK_SHARE));
	if (unlikely(extent.map_start < DASH_FIRST_ENTRY_BLOCK || extent.map_start > extent.nblocks))
		dash_report_damage(index, DASH_META_BLOCK);
	return extent;
}

DashExtent
dash_read_extent(Relation index)
{
	Buffer	   buffer = ReadBuffer(index, DASH_META_BLOCK);
	DashExtent extent;

	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	extent = dash_meta_extent(index, buffer);
	UnlockReleaseBuffer(buffer);
	return extent;
}
