/*
 * meta.c
 *	  The metapage: the only page of a dash index, which names its pool.
 */
#include "postgres.h"

#include "access/xact.h"
#include "access/xloginsert.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "storage/smgr.h"
#include "utils/rel.h"

#include "home/files.h"
#include "home/home.h"
#include "index/locking.h"
#include "page/meta.h"

#define META_MAGIC	 0xDA5B1DE8
#define META_VERSION 1
#define META_BLOCK	 0

/* How the page starts. */
typedef struct MetaPage
{
	char	 header[MAXALIGN(SizeOfPageHeaderData)];
	DashMeta meta;
} MetaPage;

static DashMeta *
buffer_meta(Buffer buffer)
{
	return &((MetaPage *) BufferGetPage(buffer))->meta;
}

uint64
dash_new_build_id(void)
{
	return (uint64) GetTopTransactionId() << 32 | (uint32) dash_random();
}

bool
dash_build_is_in_progress(uint64 build_id)
{
	return dash_transaction_is_running((TransactionId) (build_id >> 32));
}

/*
 * Copy the page to its file now, for dash_meta_peek().  The page is whole and has
 * no LSN yet, so this does not get ahead of the WAL.
 */
static void
write_through(Relation index, Buffer buffer)
{
	smgrwrite(RelationGetSmgr(index), MAIN_FORKNUM, META_BLOCK,
			  PageSetChecksumCopy(BufferGetPage(buffer), META_BLOCK), true);
}

void
dash_meta_forget(Relation index)
{
	if (index->rd_amcache != NULL)
		pfree(index->rd_amcache);
	index->rd_amcache = NULL;
}

void
dash_meta_create(Relation index, ForkNumber fork, DashMeta *meta)
{
	Buffer buffer = ReadBufferExtended(index, fork, P_NEW, RBM_NORMAL, NULL);
	Page   page = BufferGetPage(buffer);

	if (BufferGetBlockNumber(buffer) != META_BLOCK)
		elog(ERROR, "index \"%s\" already contains data", RelationGetRelationName(index));
	meta->magic = META_MAGIC;
	meta->version = META_VERSION;

	LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);
	PageInit(page, BLCKSZ, 0);
	*buffer_meta(buffer) = *meta;
	((PageHeader) page)->pd_lower = sizeof(MetaPage);
	if (fork == MAIN_FORKNUM)
		write_through(index, buffer);

	START_CRIT_SECTION();
	MarkBufferDirty(buffer);
	if (fork == INIT_FORKNUM || RelationNeedsWAL(index))
		log_newpage_buffer(buffer, true);
	END_CRIT_SECTION();
	UnlockReleaseBuffer(buffer);
}

void
dash_meta_assign_id(Relation index, uint64 build_id)
{
	Buffer buffer = ReadBuffer(index, META_BLOCK);

	Assert(!RelationIsPermanent(index));
	LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);
	if (buffer_meta(buffer)->build_id == 0)
	{
		buffer_meta(buffer)->build_id = build_id;
		MarkBufferDirty(buffer);
		write_through(index, buffer);
	}
	UnlockReleaseBuffer(buffer);
}

bool
dash_meta_read(Relation index, DashMeta *meta)
{
	Buffer buffer;

	if (index->rd_amcache != NULL)
	{
		*meta = *(DashMeta *) index->rd_amcache;
		return true;
	}
	if (index->rd_rel->relkind != RELKIND_INDEX || RelationGetNumberOfBlocks(index) == 0)
		return false;

	buffer = ReadBuffer(index, META_BLOCK);
	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	*meta = *buffer_meta(buffer);
	UnlockReleaseBuffer(buffer);

	/* A concurrent build extends the file before it fills the page. */
	if (meta->magic != META_MAGIC && !index->rd_index->indisready)
		return false;
	if (meta->magic != META_MAGIC || meta->version != META_VERSION)
		ereport(ERROR, errcode(ERRCODE_INDEX_CORRUPTED),
				meta->magic != META_MAGIC
					? errmsg("metapage of index \"%s\" is damaged", RelationGetRelationName(index))
					: errmsg("index \"%s\" has unknown format version %u",
							 RelationGetRelationName(index), meta->version),
				errhint("Please REINDEX it."));

	/* Nothing would invalidate the cache when the id is assigned. */
	if (meta->build_id != 0)
		index->rd_amcache =
			memcpy(MemoryContextAlloc(index->rd_indexcxt, sizeof(*meta)), meta, sizeof(*meta));
	return true;
}

bool
dash_meta_peek(const char *relation_path, uint64 *build_id)
{
	MetaPage page;

	if (!dash_read_file(relation_path, &page, sizeof(page)))
		return false;
	*build_id = page.meta.build_id;
	errno = ENODATA;
	return page.meta.magic == META_MAGIC;
}

void
dash_meta_flush(Relation index)
{
	Buffer buffer;

	if (RelationUsesLocalBuffers(index) || RelationGetNumberOfBlocks(index) == 0)
		return;
	buffer = ReadBuffer(index, META_BLOCK);
	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	FlushOneBuffer(buffer);
	UnlockReleaseBuffer(buffer);
}
