/*
 * buffer.h
 *	  An index's pages, in the server's buffers.
 */
#ifndef DASH_PAGE_BUFFER_H
#define DASH_PAGE_BUFFER_H

#include "storage/bufmgr.h"

#include "page/meta.h"
#include "page/page.h"

/* With up to this many blocks, searching the pages is as quick as a btree. */
#define DASH_SMALL_BLOCKS(stores_keys) (DASH_FIRST_ENTRY_BLOCK + ((stores_keys) ? 8 : 2))

/* A small index has no pool. */
static inline bool
dash_is_small(const DashMeta *meta, BlockNumber nblocks)
{
#ifdef DASH_TEST_HOOKS
	if (getenv("DASH_POOL_ALWAYS") != NULL)
		return nblocks <= DASH_FIRST_ENTRY_BLOCK;
#endif
	return nblocks <= DASH_SMALL_BLOCKS(dash_stores_keys(meta));
}

/* For a pass over that many blocks, which should not push other pages out of the cache. */
extern BufferAccessStrategy dash_pass_strategy(BlockNumber nblocks);

/* Read and lock an entry page.  Raises an error if it is damaged. */
extern Buffer dash_buffer_read(Relation index, const DashMeta *meta, BlockNumber block, int mode,
							   BufferAccessStrategy strategy);

/* The same check for the stored keys, before any is read.  Returns the number of entries. */
extern int dash_buffer_check_keys(Relation index, Buffer locked);

/*
 * Lock a block whose contents no longer matter, adding it to the file if need be.  Nobody
 * else may be extending the file.
 */
extern Buffer dash_buffer_overwrite(Relation index, ForkNumber fork, BlockNumber block,
									BufferAccessStrategy strategy);

/* Overwrite such a block with a whole page, and log its image. */
extern void dash_buffer_write(Relation index, ForkNumber fork, BlockNumber block, Page page,
							  BufferAccessStrategy strategy);

_Noreturn extern void dash_report_damage(Relation index, BlockNumber block);

#endif /* DASH_PAGE_BUFFER_H */
