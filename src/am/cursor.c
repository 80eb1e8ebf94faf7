/*
 * cursor.c
 *	  Step through the candidate TIDs of a scan, in either direction.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/bufmgr.h"

#include "am/cursor.h"

DashRows *
dash_cursor_rows(DashScanCursor *cursor)
{
	if (cursor->rows == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(cursor->context);

		cursor->rows = dash_rows_open(&cursor->index->keys);
		MemoryContextSwitchTo(caller);
	}
	return cursor->rows;
}

void
dash_cursor_rewind(DashScanCursor *cursor)
{
	DashProbes *probes = &cursor->probes;

	if (!probes->complete)
		probes->count = 1;

	cursor->positioned = false;
	cursor->item = 0;
	cursor->nitems = 0;
	cursor->ahead_start = 0;
	cursor->ahead_end = 0;
}

/* The line pointers of the nearest heap page that has any beyond the bound. */
static void
read_heap(DashScanCursor *cursor, bool forward, uint64 bound)
{
	DashRows *rows = dash_cursor_rows(cursor);
	int64	  block = dash_value_block(bound);

	if (bound == DASH_VALUE_CEILING)
		block = (int64) RelationGetNumberOfBlocks(rows->heap) - 1;

	cursor->more_before = true;
	cursor->more_after = true;
	cursor->nitems = 0;
	for (; cursor->nitems == 0 && block >= 0 && dash_rows_has_block(rows, (BlockNumber) block);
		 block += forward ? 1 : -1)
	{
		OffsetNumber max_offset = dash_rows_max_offset(rows, (BlockNumber) block);

		for (OffsetNumber offset = 1; offset <= max_offset; offset++)
		{
			uint64 value = dash_make_value((BlockNumber) block, offset);

			if (forward ? value > bound : value < bound)
				cursor->items[cursor->nitems++] = value;
		}
		CHECK_FOR_INTERRUPTS();
	}
	dash_rows_release(rows);
}

static void
reverse(uint64 *values, size_t count)
{
	for (size_t i = 0; i < count / 2; i++)
	{
		uint64 value = values[i];

		values[i] = values[count - 1 - i];
		values[count - 1 - i] = value;
	}
}

/* Fill "items" with the current probe's next values beyond the bound. */
static inline void
read_values(DashScanCursor *cursor, bool forward, uint64 bound)
{
	size_t count;

	if (unlikely(!cursor->probes.complete))
	{
		read_heap(cursor, forward, bound);
		return;
	}
	count = dash_lookup(&cursor->lookup, dash_cursor_key(cursor), forward, bound, cursor->items,
						DASH_CURSOR_BATCH);
	if (!forward)
		reverse(cursor->items, count);
	cursor->nitems = (int) count;
	cursor->more_before = forward ? bound != DASH_VALUE_FLOOR : count == DASH_CURSOR_BATCH;
	cursor->more_after = forward ? count == DASH_CURSOR_BATCH : bound != DASH_VALUE_CEILING;
}

/* Answer the current probe from a batch that overlaps cache misses, if that can be done. */
static bool
read_ahead(DashScanCursor *cursor)
{
	uint64 answer;

	if (cursor->probe < cursor->ahead_start || cursor->probe >= cursor->ahead_end)
	{
		int count = Min(cursor->probes.count - cursor->probe, DASH_CURSOR_LOOKAHEAD);

		CHECK_FOR_INTERRUPTS();
		cursor->ahead_start = cursor->probe;
		cursor->ahead_end = cursor->probe;
		if (!dash_lookup_batch(cursor->index, dash_cursor_key(cursor), count, cursor->ahead))
			return false;
		cursor->ahead_end += count;
	}

	answer = cursor->ahead[cursor->probe - cursor->ahead_start];
	if (answer != DASH_NO_VALUE && !dash_value_is_tid(answer))
		return false;
	cursor->items[0] = answer;
	cursor->nitems = answer != DASH_NO_VALUE;
	cursor->more_before = false;
	cursor->more_after = false;
	return true;
}

bool
dash_cursor_load(DashScanCursor *cursor, bool forward)
{
	if (!cursor->positioned)
		cursor->probe = forward ? -1 : cursor->probes.count;
	else if (forward ? cursor->more_after : cursor->more_before)
		read_values(cursor, forward, dash_cursor_value(cursor));
	else
		cursor->nitems = 0;

	while (cursor->nitems == 0)
	{
		cursor->probe += forward ? 1 : -1;
		if (cursor->probe < 0 || cursor->probe >= cursor->probes.count)
		{
			cursor->positioned = false;
			return false;
		}
		if (cursor->probes.count == 1 || !forward || !read_ahead(cursor))
			read_values(cursor, forward, forward ? DASH_VALUE_FLOOR : DASH_VALUE_CEILING);
	}
	cursor->positioned = true;
	cursor->item = forward ? 0 : cursor->nitems - 1;
	return true;
}
