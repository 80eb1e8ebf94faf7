/*
 * buffer.h
 *	  An index's entry pages, in the server's buffers.
 *
 * An entry never changes page, so a reader that visits each block once, holding one lock
 * at a time, meets every entry that was there throughout.  An entry may be there twice.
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

/* Is this an entry page that can have hashes in that range, whose ends are included? */
static inline bool
dash_block_may_hold(Relation index, const DashMeta *meta, BlockNumber block, uint64 first_hash,
					uint64 last_hash)
{
	return true;
}

/* Must each lookup that has no pool search many pages that take any hash? */
static inline bool
dash_has_many_unsliced_pages(Relation index, const DashMeta *meta)
{
	return !dash_is_small(meta, dash_count_blocks(index));
}

/* About how many pages a lookup searches if it has no pool. */
static inline BlockNumber
dash_pages_to_search(Relation index, const DashMeta *meta)
{
	return dash_count_blocks(index);
}

/* For a pass over that many blocks, which should not push other pages out of the cache. */
extern BufferAccessStrategy dash_pass_strategy(BlockNumber nblocks);

/* Read and lock an entry page.  Raises an error if it is damaged. */
extern Buffer dash_buffer_read(Relation index, const DashMeta *meta, BlockNumber block, int mode,
							   BufferAccessStrategy strategy);
extern void	  dash_buffer_check(Relation index, const DashMeta *meta, Buffer locked);

/* The same check for the stored keys, before any is read.  Returns the number of entries. */
extern int dash_buffer_check_keys(Relation index, Buffer locked);

/*
 * Lock a block whose contents no longer matter, adding it to the file if need be.  Nobody
 * else may be extending the file.
 */
extern Buffer dash_buffer_overwrite(Relation index, ForkNumber fork, BlockNumber block,
									BufferAccessStrategy strategy);

_Noreturn extern void dash_report_damage(Relation index, BlockNumber block);

/* Visit each entry of a copy of one page, or of each page in turn, holding no lock. */
typedef void (*DashEntryVisitor)(void *arg, const DashKey *key, uint64 tid);

extern void dash_visit_block(Relation index, const DashMeta *meta, BlockNumber block,
							 BufferAccessStrategy strategy, DashEntryVisitor visit, void *arg);
extern void dash_visit_pages(Relation index, const DashMeta *meta, DashEntryVisitor visit,
							 void *arg);

#endif /* DASH_PAGE_BUFFER_H */
