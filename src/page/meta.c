/*
 * meta.c
 *	  The metapage: how the index was built, and how many entry pages follow.
 */
#include "postgres.h"

#include "access/xloginsert.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "utils/rel.h"

#include "compat.h"
#include "page/buffer.h"

#define META_MAGIC	 0xDA5B1DE8
#define META_VERSION 2

/* This one had no entry pages. */
#define FIRST_META_VERSION 1

/* How the page starts. */
typedef struct MetaPage
{
	char		header[MAXALIGN(SizeOfPageHeaderData)];
	DashMeta	meta;
	BlockNumber nblocks;
} MetaPage;

static MetaPage *
meta_page(Buffer buffer)
{
	return (MetaPage *) BufferGetPage(buffer);
}

DashMetaStatus
dash_meta_read(Relation index, DashMeta *meta)
{
	Buffer buffer;

	if (index->rd_amcache != NULL)
	{
		*meta = *(DashMeta *) index->rd_amcache;
		return DASH_META_CURRENT;
	}
	if (index->rd_rel->relkind != RELKIND_INDEX || RelationGetNumberOfBlocks(index) == 0)
		return DASH_META_UNBUILT;

	buffer = ReadBuffer(index, DASH_META_BLOCK);
	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	*meta = meta_page(buffer)->meta;
	UnlockReleaseBuffer(buffer);

	/* A concurrent build writes this page last. */
	if (meta->magic != META_MAGIC && !index->rd_index->indisready)
		return DASH_META_UNBUILT;
	if (meta->magic != META_MAGIC || meta->version < FIRST_META_VERSION ||
		meta->version > META_VERSION)
		ereport(ERROR, errcode(ERRCODE_INDEX_CORRUPTED),
				meta->magic != META_MAGIC
					? errmsg("metapage of index \"%s\" is damaged", RelationGetRelationName(index))
					: errmsg("index \"%s\" has unknown format version %u",
							 RelationGetRelationName(index), meta->version),
				errhint("Please REINDEX it."));

	/* Nothing would invalidate the cache when the index is converted. */
	if (meta->version != META_VERSION || dash_key_format_is_foreign(&meta->key))
		return DASH_META_OUTDATED;
	index->rd_amcache =
		memcpy(MemoryContextAlloc(index->rd_indexcxt, sizeof(*meta)), meta, sizeof(*meta));
	return DASH_META_CURRENT;
}

void
dash_meta_forget(Relation index)
{
	if (index->rd_amcache != NULL)
		pfree(index->rd_amcache);
	index->rd_amcache = NULL;
}

void
dash_meta_write(Relation index, ForkNumber fork, DashMeta *meta, BlockNumber nblocks)
{
	Buffer buffer = dash_buffer_overwrite(index, fork, DASH_META_BLOCK, NULL);
	Page   page = BufferGetPage(buffer);

	meta->magic = META_MAGIC;
	meta->version = META_VERSION;

	START_CRIT_SECTION();
	PageInit(page, BLCKSZ, 0);
	meta_page(buffer)->meta = *meta;
	meta_page(buffer)->nblocks = nblocks;
	((PageHeader) page)->pd_lower = sizeof(MetaPage);
	MarkBufferDirty(buffer);
	if (fork == INIT_FORKNUM || RelationNeedsWAL(index))
		log_newpage_buffer(buffer, true);
	END_CRIT_SECTION();
	UnlockReleaseBuffer(buffer);
}

BlockNumber *
dash_meta_nblocks(Buffer locked)
{
	return &meta_page(locked)->nblocks;
}

BlockNumber
dash_count_blocks(Relation index)
{
	Buffer		buffer = ReadBuffer(index, DASH_META_BLOCK);
	BlockNumber nblocks;

	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	nblocks = meta_page(buffer)->nblocks;
	UnlockReleaseBuffer(buffer);
	if (unlikely(nblocks < DASH_FIRST_ENTRY_BLOCK))
		dash_report_damage(index, DASH_META_BLOCK);
	return nblocks;
}
