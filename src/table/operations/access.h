/*
 * access.h
 *	  Locking a word's buckets, in order to change them.
 */
#ifndef DASH_TABLE_OPERATIONS_ACCESS_H
#define DASH_TABLE_OPERATIONS_ACCESS_H

#include "table/directory/directory.h"

typedef struct DashAccess
{
	DashPlace place;
	DashGuard guard; /* on the target's lock */
	DashSpot  spot;	 /* the word's item, if it has one */
	bool	  split_due;
} DashAccess;

/* Lock the word's two buckets and search for it.  After a failure nothing is locked. */
DASH_INLINE DashStatus
dash_access_lock(DashTable *table, uint64_t word, DashAccess *access)
{
	uint64_t   hash = dash_table_hash(table, table->width, word);
	DashPlace *place = &access->place;
	DashVisit  visit;
	DashStatus status = dash_visit(table, dash_position(hash, table->scale), &visit);

	if (dash_unlikely(status != DASH_OK))
		return status;
	*place = dash_place_in(table, table->width, visit.segment, word, hash);
	access->split_due = visit.split_due;

	dash_place_prefetch_all(place);
	if (dash_unlikely(dash_lock(&table->pool, &place->target->lock) != DASH_OK))
		return DASH_BUSY;
	if (dash_unlikely(dash_lock(&table->pool, &dash_neighbor(place)->lock) != DASH_OK))
	{
		dash_unlock(&place->target->lock);
		return DASH_BUSY;
	}

	access->guard = dash_guard(&place->target->lock);
	status = dash_visit_is_current(table, &visit)
				 ? dash_place_find(table, place, access->guard, &access->spot)
				 : DASH_BUSY;
	if (dash_unlikely(status != DASH_OK))
		dash_place_unlock(place);
	return status;
}

#endif /* DASH_TABLE_OPERATIONS_ACCESS_H */
