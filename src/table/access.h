/*
 * access.h
 *	  Reaching a word's buckets: under their locks to write, under a guard to read.
 */
#ifndef DASH_TABLE_ACCESS_H
#define DASH_TABLE_ACCESS_H

#include "table/attempt.h"
#include "table/directory.h"
#include "table/postings.h"

/*
 * The short way to a word's place, which gives up at anything that needs a system call
 * or recovery.  With "direct", a constant, it also gives up unless the extendible
 * directory is known, and in return calls nothing.
 */
typedef struct DashAim
{
	DashPlace	   place;
	DashRef		   ref;
	const DashRef *entry; /* if direct */
} DashAim;

DASH_INLINE DashRef
dash_locate_hash(DashTable *table, uint64_t hash)
{
	bool split_due;

	return dash_locate(table, dash_position(hash, table->scale), &split_due);
}

DASH_INLINE bool
dash_aim(DashTable *table, uint64_t word, bool direct, DashAim *aim)
{
	uint64_t hash = dash_hash(word, table->seed);

	if (direct && dash_unlikely(!dash_directory_is_known(table)))
		return false;
	aim->entry = direct ? &table->entries[dash_position(hash, table->scale) >> table->shift] : NULL;
	aim->ref = direct ? dash_load(aim->entry) : dash_locate_hash(table, hash);
	if (dash_unlikely(!dash_pool_holds(&table->pool, aim->ref, sizeof(DashSegment))))
		return false;
	aim->place = dash_place_in(table, dash_pool_address(&table->pool, aim->ref), word, hash);
	return dash_is_recovered(table, aim->place.segment);
}

/* Does the directory still lead there?  A direct aim is void once the handle was refreshed. */
DASH_INLINE bool
dash_aim_holds(DashTable *table, const DashAim *aim, bool direct)
{
	if (direct)
		return dash_load(&table->root->shape) == table->known_shape &&
			   dash_load(aim->entry) == aim->ref;
	return dash_locate_hash(table, aim->place.hash) == aim->ref;
}

typedef struct DashAccess
{
	DashPlace place;
	DashGuard guard; /* on the home's lock */
	DashSpot  spot;	 /* the word's record, if it has one */
	bool	  split_due;
} DashAccess;

DASH_INLINE void
dash_place_unlock(const DashPlace *place)
{
	dash_unlock(&place->neighbor->lock);
	dash_unlock(&place->home->lock);
}

/* Lock the word's two buckets if that can be done directly and at once. */
DASH_INLINE bool
dash_aim_and_lock(DashTable *table, uint64_t word, DashAim *aim)
{
	if (dash_unlikely(!dash_aim(table, word, true, aim)))
		return false;
	dash_place_prefetch(&aim->place);
	if (dash_unlikely(!dash_try_lock(&aim->place.home->lock)))
		return false;
	if (dash_likely(dash_try_lock(&aim->place.neighbor->lock)))
	{
		if (dash_likely(dash_aim_holds(table, aim, true)))
			return true;
		dash_unlock(&aim->place.neighbor->lock);
	}
	dash_unlock(&aim->place.home->lock);
	return false;
}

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

	dash_place_prefetch(place);
	if (dash_unlikely(dash_lock(&table->pool, &place->home->lock) != DASH_OK))
		return DASH_BUSY;
	if (dash_unlikely(dash_lock(&table->pool, &place->neighbor->lock) != DASH_OK))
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
	if (dash_load(&table->root->recovered_epoch) != table->pool.epoch)
		dash_store(&table->root->recovered_epoch, table->pool.epoch);
}

#endif /* DASH_TABLE_ACCESS_H */
