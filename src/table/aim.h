/*
 * aim.h
 *	  The short way to a word's place.
 *
 * A lookup or an insert is mostly one wait for memory, and the fewer instructions
 * it takes, the more of those waits the processor overlaps.  So aiming calls nothing,
 * and gives up at anything unusual: a directory or part that is new to this process, a
 * segment to recover, a split that is due.  The scheme is best a constant.
 */
#ifndef DASH_TABLE_AIM_H
#define DASH_TABLE_AIM_H

#include "table/linear.h"

typedef struct DashAim
{
	DashPlace place;

	/* What was read on the way. */
	uint64_t	   shape;
	const DashRef *array_link; /* these two in the linear scheme only */
	DashRef		   array;
	const DashRef *entry;
	DashRef		   ref;
} DashAim;

DASH_INLINE bool
dash_aim_at_entry(const DashTable *table, DashScheme scheme, uint64_t position, DashAim *aim)
{
	DashAddress address;
	DashRef		entry;

	aim->shape = dash_load(&table->root->shape);
	if (scheme == DASH_EXTENDIBLE)
	{
		if (dash_unlikely(aim->shape != table->known_shape || table->entries == NULL))
			return false;
		aim->entry = &table->entries[position >> table->shift];
		aim->array_link = NULL;
		aim->array = 0;
		return true;
	}

	address = dash_address_of(
		dash_segment_number(table, dash_range_due(dash_round_of(aim->shape), position)));
	aim->array_link = &table->root->arrays[address.array];
	aim->array = dash_load(aim->array_link);
	entry = aim->array + address.index * sizeof(DashRef);
	if (dash_unlikely(aim->array == 0 || !dash_pool_holds(&table->pool, entry, sizeof(DashRef))))
		return false;
	aim->entry = dash_pool_address(&table->pool, entry);
	return true;
}

/* Aiming by the extendible scheme at a linear table gives up; the reverse is not allowed. */
DASH_INLINE bool
dash_aim(const DashTable *table, DashScheme scheme, uint64_t word, DashAim *aim)
{
	uint64_t hash = dash_hash(word, table->seed);

	if (!dash_aim_at_entry(table, scheme, dash_position(hash, table->scale), aim))
		return false;
	aim->ref = dash_load(aim->entry);
	if (dash_unlikely(!dash_pool_holds(&table->pool, aim->ref, sizeof(DashSegment))))
		return false;
	aim->place = dash_place_in(table, dash_pool_address(&table->pool, aim->ref), word, hash);
	return dash_is_recovered(table, aim->place.segment);
}

/* Does the directory still lead there? */
DASH_INLINE bool
dash_aim_holds(const DashTable *table, DashScheme scheme, const DashAim *aim)
{
	return dash_load(&table->root->shape) == aim->shape &&
		   (scheme == DASH_EXTENDIBLE || dash_load(aim->array_link) == aim->array) &&
		   dash_load(aim->entry) == aim->ref;
}

/* Lock the word's two buckets, if that can be done at once. */
DASH_INLINE bool
dash_aim_and_lock(const DashTable *table, DashScheme scheme, uint64_t word, DashAim *aim)
{
	if (dash_unlikely(!dash_aim(table, scheme, word, aim)))
		return false;
	dash_place_prefetch_all(&aim->place);
	if (dash_unlikely(!dash_try_lock(&aim->place.home->lock)))
		return false;
	if (dash_likely(dash_try_lock(&aim->place.neighbor->lock)))
	{
		if (dash_likely(dash_aim_holds(table, scheme, aim)))
			return true;
		dash_unlock(&aim->place.neighbor->lock);
	}
	dash_unlock(&aim->place.home->lock);
	return false;
}

DASH_INLINE DashScheme
dash_scheme(const DashTable *table)
{
	return table->directory == &dash_linear ? DASH_LINEAR : DASH_EXTENDIBLE;
}

#endif /* DASH_TABLE_AIM_H */
