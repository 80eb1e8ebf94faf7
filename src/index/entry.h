/*
 * entry.h
 *	  Change an index's entries, in step with the WAL.
 */
#ifndef DASH_INDEX_ENTRY_H
#define DASH_INDEX_ENTRY_H

#include "index/index.h"

/* A key's values, ascending. */
typedef struct DashValues
{
	uint64 *values;
	size_t	count;
} DashValues;

/*
 * Add an entry for a row that is in the heap.  With "unless", do nothing and
 * return false if the key has any other value that is not listed there.
 */
extern bool dash_entry_insert(DashIndex *index, const DashKey *key, uint64 value,
							  const DashValues *unless);

/* For writers: all of a key's values.  *exact says whether to believe them. */
extern DashValues dash_entry_values(DashIndex *index, const DashKey *key, bool *exact);

/* Remove the entries of pruned rows.  WAL must be durable past the pruning. */
extern void dash_entry_remove(DashIndex *index, const DashEntry *entries, size_t count);

/*
 * Remove an entry whose row seems dead, if that is safe and cheap right now.
 * Returns false if the row has to be pruned first.
 */
extern bool dash_entry_kill(DashIndex *index, Relation heap, DashEntry entry);

/* Core prunes only pages that are nearly full, unless it is asked to. */
extern void dash_invite_pruning(Relation heap, BlockNumber block);

#endif /* DASH_INDEX_ENTRY_H */
