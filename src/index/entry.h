/*
 * entry.h
 *	  Add and remove entries, in the pages and the pools together.
 *
 * A pool never holds an entry that the pages lack, or no VACUUM would find it.  So an entry
 * is added to its page first, and removed from the pools first.  A pool may lack an entry
 * whose row is dead.
 */
#ifndef DASH_INDEX_ENTRY_H
#define DASH_INDEX_ENTRY_H

#include "index/index.h"
#include "index/pools.h"

/* Add an entry for a row that is in the heap. */
extern void dash_entry_insert(DashIndex *index, const DashKey *key, uint64 tid);

/* A key's TIDs, ascending, as they were at one time. */
typedef struct DashCandidates
{
	uint64 *tids;
	size_t	count;
	uint64	vacuums; /* dash_index_vacuums() before then */
} DashCandidates;

extern DashCandidates dash_entry_candidates(DashIndex *index, const DashKey *key);

/*
 * Add the entry only if the key has no other row than those that these TIDs had then.  That
 * is atomic with respect to other such calls.
 */
extern bool dash_entry_insert_unless(DashIndex *index, const DashKey *key, uint64 tid,
									 const DashCandidates *known);

/*
 * Remove entries, given in the page's order, from a page that is locked exclusively.  Their
 * rows have been pruned or rolled back.  If there may be a pool, the WAL of that is relied on.
 */
extern void dash_entry_remove(DashIndex *index, Buffer buffer, const DashEntry *entries, int count);

#endif /* DASH_INDEX_ENTRY_H */
