/*
 * aim.h
 *	  The short ways to a word's place.
 *
 * A lookup or an insert is mostly one wait for memory.  The processor overlaps as many
 * of those waits as it has registers for the results between them, so each one counts.
 * Aiming therefore calls nothing, and gives up at anything unusual: a directory or part
 * that is new to this process, a segment to recover, a split that is due.
 */
#ifndef DASH_TABLE_OPERATIONS_AIM_H
#define DASH_TABLE_OPERATIONS_AIM_H

#include "table/directory/linear.h"

/*
 * The straight way tests least.  It is open only in an extendible table that is wholly
 * recovered and needs no flushes, to a process that need not fence.  Callers pass a way as a
 * constant, and the width too.
 */
typedef enum DashWay
{
	DASH_STRAIGHT_WAY,
	DASH_EXTENDIBLE_WAY,
	DASH_LINEAR_WAY,
} DashWay;

typedef struct DashAim
{
	DashPlace place;

	/* What was read on the way. */
	const DashRoot *root;
	uint64_t		shape;
	const DashRef  *array_link; /* these two on the linear way only */
	DashRef			array;
	const DashRef  *entry;
	DashRef			ref;
} DashAim;

/* The way that is open whenever any is. */
DASH_INLINE DashWay
dash_usual_way(const DashTable *table)
{
	return table->directory == &dash_linear ? DASH_LINEAR_WAY : DASH_EXTENDIBLE_WAY;
}

/*
 * The straight way has given up.  If it was closed, open it for the next call if possible,
 * and return true: the usual way may do better.
 */
DASH_INLINE bool
dash_straight_way_was_closed(DashTable *table)
{
	const DashView *view = &table->view;

	if (view->entries == NULL)
		return true;
	if (view->shape == table->straight.shape)
		return false;
	if (!table->must_fence && dash_persistence(&table->pool) == DASH_ORDERED &&
		dash_all_recovered(table) && table->scale % (UINT64_C(1) << view->shift) == 0)
		table->straight =
			(DashStraightView){view->shape, view->entries, table->scale >> view->shift};
	return true;
}

DASH_INLINE DashPersistence
dash_way_persistence(const DashTable *table, DashWay way)
{
	return way == DASH_STRAIGHT_WAY ? DASH_ORDERED : dash_persistence(&table->pool);
}

DASH_INLINE void
dash_enter_way(DashTable *table, DashWay way)
{
	if (way == DASH_STRAIGHT_WAY)
		dash_enter_unfenced(table);
	else
		dash_enter(table);
}

DASH_INLINE bool
dash_aim_in_arrays(const DashTable *table, uint64_t position, DashAim *aim)
{
	DashAddress address = dash_address_of(
		dash_segment_number(table, dash_range_due(dash_round_of(aim->shape), position)));
	DashRef entry;

	aim->array_link = &table->root->arrays[address.array];
	aim->array = dash_load(aim->array_link);
	entry = aim->array + address.index * sizeof(DashRef);
	if (dash_unlikely(aim->array == 0 || !dash_pool_holds(&table->pool, entry, sizeof(DashRef))))
		return false;
	aim->entry = dash_pool_address(&table->pool, entry);
	return true;
}

/* The first half of aiming, which does not read the entry yet. */
DASH_INLINE bool
dash_aim_at_entry(const DashTable *table, DashWay way, DashWidth width, uint64_t word, DashAim *aim)
{
	uint64_t hash = dash_table_hash(table, width, word);

	aim->place.word = word;
	aim->place.hash = hash;
	aim->root = table->root;
	aim->array_link = NULL;
	aim->array = 0;
	if (way == DASH_STRAIGHT_WAY)
	{
		aim->entry = &table->straight.entries[dash_position(hash, table->straight.count)];
		aim->shape = table->straight.shape;
		return dash_likely(dash_still_is(&aim->root->shape, aim->shape));
	}

	aim->shape = dash_load(&table->root->shape);
	if (way == DASH_LINEAR_WAY)
		return dash_aim_in_arrays(table, dash_position(hash, table->scale), aim);
	if (dash_unlikely(aim->shape != table->view.shape || table->view.entries == NULL))
		return false;
	aim->entry = &table->view.entries[dash_position(hash, table->scale) >> table->view.shift];
	return true;
}

DASH_INLINE bool
dash_aim_at_place(const DashTable *table, DashWay way, DashWidth width, DashAim *aim)
{
	void *block;

	aim->ref = dash_load(aim->entry);
	if (!dash_pool_block(&table->pool, aim->ref, &block))
		return false;
	aim->place = dash_place_in(table, width, block, aim->place.word, aim->place.hash);
	return way == DASH_STRAIGHT_WAY || dash_is_recovered(table, block);
}

DASH_INLINE bool
dash_aim(const DashTable *table, DashWay way, DashWidth width, uint64_t word, DashAim *aim)
{
	return dash_aim_at_entry(table, way, width, word, aim) &&
		   dash_aim_at_place(table, way, width, aim);
}

/* Does the directory still lead there? */
DASH_INLINE bool
dash_aim_holds(DashWay way, const DashAim *aim)
{
	return dash_likely(dash_still_is(&aim->root->shape, aim->shape)) &&
		   (way != DASH_LINEAR_WAY || dash_likely(dash_still_is(aim->array_link, aim->array))) &&
		   dash_likely(dash_still_is(aim->entry, aim->ref));
}

/* Lock the word's two buckets, if that can be done at once. */
DASH_INLINE bool
dash_aim_and_lock(const DashTable *table, DashWay way, DashWidth width, uint64_t word, DashAim *aim)
{
	if (dash_unlikely(!dash_aim(table, way, width, word, aim)))
		return false;
	dash_place_prefetch_all(&aim->place);
	if (dash_unlikely(!dash_try_lock(&aim->place.target->lock)))
		return false;
	if (dash_likely(dash_try_lock(&dash_neighbor(&aim->place)->lock)))
	{
		if (dash_likely(dash_aim_holds(way, aim)))
			return true;
		dash_unlock(&dash_neighbor(&aim->place)->lock);
	}
	dash_unlock(&aim->place.target->lock);
	return false;
}

#endif /* DASH_TABLE_OPERATIONS_AIM_H */
