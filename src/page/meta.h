/*
 * meta.h
 *	  The metapage: the only page of a dash index, which names its pool.
 */
#ifndef DASH_PAGE_META_H
#define DASH_PAGE_META_H

#include "common/relpath.h"

#include "key/key.h"

/* All but the build id is fixed by a build; ALTER INDEX changes only the next one. */
typedef struct DashMeta
{
	uint32		  magic;
	uint32		  version;
	uint64		  build_id; /* 0 in an unlogged index that was reset and has no entry yet */
	uint8		  scheme;	/* a DashScheme */
	uint8		  stash_buckets;
	uint8		  fillfactor;
	bool		  replicated;
	DashKeyFormat key;
} DashMeta;

_Static_assert(offsetof(DashMeta, key.columns) == 33, "the metapage's layout is fixed");

/*
 * A build id is random, but for its upper half: the transaction that drew it.
 * While that runs, the id may be in use though no visible index has it.
 */
extern uint64 dash_new_build_id(void);
extern bool	  dash_build_is_in_progress(uint64 build_id);

/* Drop the relcache's copy.  TRUNCATE may empty the file with no invalidation. */
extern void dash_meta_forget(Relation index);

/* Write the first page of an empty fork. */
extern void dash_meta_create(Relation index, ForkNumber fork, DashMeta *meta);

/* Give the index this id, unless it has got one meanwhile. */
extern void dash_meta_assign_id(Relation index, uint64 build_id);

/* Returns false if the index has not been built. */
extern bool dash_meta_read(Relation index, DashMeta *meta);

/*
 * Read the build id from the file, with no lock.  That works from the build on,
 * except that a page which redo or a copy wrote needs dash_meta_flush() first.
 * A file with no metapage fails with ENODATA.
 */
extern bool dash_meta_peek(const char *relation_path, uint64 *build_id);
extern void dash_meta_flush(Relation index);

#endif /* DASH_PAGE_META_H */
