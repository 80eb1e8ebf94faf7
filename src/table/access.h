/*
 * access.h
 *	  Reaching a word's buckets: under their locks to write, under a guard to read.
 */
#ifndef DASH_TABLE_ACCESS_H
#define DASH_TABLE_ACCESS_H

#include "table/attempt.h"
#include "table/directory.h"
#include "table/postings.h"

typedef struct DashAccess
{
	DashPlace place;
	DashGuard guard; /* on the home's lock */
	DashSpot  spot;	 /* the word's record, if it has one */
	bool	  split_due;
} DashAccess;

/* Lock the word's two buckets and search for it.  After a failure nothing is locked. */
DASH_INLINE DashStatus
dash_access_lock(DashTable *table, uint64_t word, DashAccess *access)
{
	uint64_t   hash = dash_hash(word, table->seed);
	DashPlace *place = &access->place;
	DashVisit  visit;
	DashStatus status = dash_visit(table, dash_position(hash, table->scale), &visit);

	if (dash_unlikely(status != DASH_OK))
		return status;
	*place = dash_place_in(table, visit.segment, word, hash);
	access->split_due = visit.split_due;

	dash_place_prefetch_all(place);
	if (dash_unlikely(dash_lock(&table->pool, &place->home->lock) != DASH_OK))
		return DASH_BUSY;
	if (dash_unlikely(dash_lock(&table->pool, &dash_neighbor(place)->lock) != DASH_OK))
	{
		dash_unlock(&place->home->lock);
		return DASH_BUSY;
	}

	access->guard = dash_guard(&place->home->lock);
	status = dash_visit_is_current(table, &visit)
				 ? dash_place_find(table, place, access->guard, &access->spot)
				 : DASH_BUSY;
	if (dash_unlikely(status != DASH_OK))
		dash_place_unlock(place);
	return status;
}

/* A read of one word's values, in as many attempts as it takes. */
typedef struct DashLookup
{
	DashKey key;

	/*
	 * With store_keys, a rank other than 0 chooses the first key that has at least that
	 * rank, rather than the one with the bytes.  It is set to that key's, or to 0.
	 */
	uint32_t	rank;
	DashReading reading;
} DashLookup;

extern DashStatus dash_lookup(DashTable *table, DashLookup *lookup);

/* The records of one segment at one instant, in table->copies. */
typedef struct DashSnapshot
{
	uint64_t  position;
	DashRef	  ref;
	DashRange range;
	size_t	  count;
	size_t	  stashed;
	size_t	  buckets;
	bool	  has_links;
	bool	  has_extras; /* a chain or a sibling */
	uint64_t  attempts;
} DashSnapshot;

extern DashStatus dash_snapshot(DashTable *table, uint64_t position, DashSnapshot *snapshot);

/* Tell all processes that this one has been through every segment. */
static inline void
dash_note_all_recovered(DashTable *table)
{
	if (!dash_all_recovered(table))
		dash_store(&table->root->recovered_epoch, table->pool.epoch);
}

#endif /* DASH_TABLE_ACCESS_H */
