/*
 * lookup.h
 *	  Find a key's TIDs: in the pool if there is one, and otherwise in the pages.
 *
 * The answer has every entry that was there throughout the call, except perhaps those of dead
 * rows, and only entries that the pages had during it.  If the key is hashed, a pool may add
 * those of other keys.  The caller holds no lightweight lock, as a lookup may help to load a pool.
 *
 * A lookup leaves the pool pinned.  Call dash_unpin() when no more are coming.
 */
#ifndef DASH_INDEX_LOOKUP_H
#define DASH_INDEX_LOOKUP_H

#include "index/index.h"

/* Set what is needed of the first three fields, and zero the rest. */
typedef struct DashLookup
{
	DashIndex	 *index;
	MemoryContext context;
	bool one_snapshot; /* it has no use for entries that are added after its first lookup */

	DashExtent small_extent; /* for such a caller, if the index was small then; or else zeroes */

	/*
	 * What the last search of the pages found, so that a common key needs few of them.  TIDs
	 * are kept as distances from the end that the search starts at; this is all in (from, to).
	 */
	bool	forward;
	uint64	from;
	uint64	to;
	uint64 *found;
	size_t	nfound;
	size_t	capacity;
} DashLookup;

extern size_t dash_lookup_slowly(DashLookup *lookup, const DashKey *key, bool forward, uint64 bound,
								 uint64 *tids, size_t max);

static inline bool
dash_are_tids(const uint64 *payloads, size_t count)
{
	for (size_t i = 0; i < count; i++)
	{
		if (unlikely(!dash_is_tid(payloads[i])))
			return false;
	}
	return true;
}

/*
 * Copy a key's first "max" TIDs above the bound, ascending; or backward, its last "max" below
 * it, descending.  Fewer than that means there are no more.  Start each key at the end, with
 * DASH_PAYLOAD_FLOOR or DASH_PAYLOAD_CEILING.
 */
static inline size_t
dash_lookup(DashLookup *lookup, const DashKey *key, bool forward, uint64 bound, uint64 *tids,
			size_t max)
{
	DashTable *table = dash_handle_read(lookup->index->handle);
	size_t	   count;

	if (likely(table != NULL && forward &&
			   dash_table_lookup(table, key, bound, tids, max, &count) == DASH_OK &&
			   dash_are_tids(tids, count)))
	{
		lookup->to = 0;
		return count;
	}
	return dash_lookup_slowly(lookup, key, forward, bound, tids, max);
}

/* The most keys of one batch. */
#define DASH_LOOKUP_BATCH 128

extern bool dash_lookup_batch_in_pages(DashLookup *lookup, const DashKey *keys, size_t count,
									   uint64 *answers);

/*
 * Look up many keys, overlapping their cache misses.  Each answer is the key's only TID,
 * DASH_NO_PAYLOAD, or else calls for dash_lookup().  Returns false if all of them do.
 */
static inline bool
dash_lookup_batch(DashLookup *lookup, const DashKey *keys, size_t count, uint64 *answers)
{
	DashTable *table = dash_handle_read(lookup->index->handle);

	if (unlikely(table == NULL))
		return dash_lookup_batch_in_pages(lookup, keys, count, answers);
	return dash_table_lookup_batch(table, keys, count, answers) == DASH_OK;
}

/* Start loading the buckets that a lookup or an insert of this word will need. */
static inline void
dash_lookup_prefetch(DashIndex *index, uint64 word)
{
	DashTable *table = dash_handle_read(index->handle);

	if (table != NULL)
		dash_table_prefetch(table, word);
}

/* Does the entry stand in the pages, whatever the pool says? */
extern bool dash_pages_have(DashIndex *index, const DashKey *key, uint64 tid);

extern void dash_lookup_end(DashLookup *lookup);

#endif /* DASH_INDEX_LOOKUP_H */
