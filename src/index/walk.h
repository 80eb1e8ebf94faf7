/*
 * walk.h
 *	  Read all the entries of an index, with those of each key together.
 */
#ifndef DASH_INDEX_WALK_H
#define DASH_INDEX_WALK_H

#include "index/load.h"

typedef void (*DashBatchVisitor)(void *arg, const DashEntry *entries, size_t count);

/*
 * Visit the entries of the pool, or of the pages if the index is small, a batch at a time.
 * Those with one word are consecutive; a narrow pool has only dash_key_pool_word() of each.
 * Returns false if the pool went out of use, so that the walk has to begin again.
 * Raises an error if the index cannot have a pool.
 */
extern bool dash_walk(DashIndex *index, DashBatchVisitor visit, void *arg);

/* By word, and then by TID. */
static inline int
dash_compare_entries(const void *a, const void *b)
{
	const DashEntry *left = a;
	const DashEntry *right = b;

	if (left->word != right->word)
		return left->word < right->word ? -1 : 1;
	return (left->value > right->value) - (left->value < right->value);
}

#endif /* DASH_INDEX_WALK_H */
