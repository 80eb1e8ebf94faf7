/*
 * dead.h
 *	  Drop the entries of dead rows as searches meet them, without waiting for VACUUM.
 */
#ifndef DASH_INDEX_DEAD_H
#define DASH_INDEX_DEAD_H

#include "index/index.h"

/*
 * The first of these TIDs of one key seems dead.  Returns how many of them, from the first on,
 * are dead rows of its page.  Their entries are removed if that is safe and cheap right now:
 * from the pools alone, with no WAL, or from the pages of a small index.
 *
 * *unpruned counts the rows that must be pruned first.  Start it at 0 for each search.
 */
extern int dash_forget_dead(DashIndex *index, Relation heap, uint64 word, const uint64 *tids,
							size_t count, int *unpruned);

#endif /* DASH_INDEX_DEAD_H */
