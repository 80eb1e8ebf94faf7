/*
 * walk.c
 *	  Read all the entries of a pool, which may go out of use meanwhile.
 */
#include "postgres.h"

#include "index/walk.h"

DashWalk *
dash_walk_begin(DashIndex *index)
{
	DashWalk *walk = palloc(sizeof(DashWalk));

	walk->index = index;
	walk->pool_id = index->handle->note.pool_id;
	walk->cursor = (DashCursor){0};
	return walk;
}

bool
dash_walk_next(DashWalk *walk)
{
	while (!walk->cursor.done && dash_index_still_has(walk->index, walk->pool_id))
	{
		DashStatus status =
			dash_table_walk(walk->index->handle->table, &walk->cursor, walk->entries, &walk->count);

		if (status == DASH_OK)
		{
			dash_index_pause(walk->index);
			return true;
		}
		dash_index_failed(walk->index, status, "read");
	}
	return false;
}
