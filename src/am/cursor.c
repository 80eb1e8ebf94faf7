/*
 * cursor.c
 *	  Step through the candidate TIDs of a scan, in either direction.
 */
#include "postgres.h"

#include "access/relscan.h"
#include "miscadmin.h"
#include "pgstat.h"

#include "ahead/buckets.h"
#include "am/cursor.h"
#include "am/pass.h"
#include "compat.h"

static void
reverse(uint64 *tids, size_t count)
{
	for (size_t i = 0; i < count / 2; i++)
	{
		uint64 tid = tids[i];

		tids[i] = tids[count - 1 - i];
		tids[count - 1 - i] = tid;
	}
}

/* Fill "items" with the current probe's next TIDs beyond the bound. */
static inline void
read_tids(DashScanCursor *cursor, bool forward, uint64 bound)
{
	size_t count;

	if (unlikely(cursor->probes.search == DASH_SEARCH_HEAP))
	{
		cursor->nitems =
			dash_pass_next_page(cursor->index, &cursor->probes, cursor->desc->xs_snapshot, forward,
								bound, cursor->items);
		cursor->more_before = true;
		cursor->more_after = true;
		return;
	}
	count = dash_lookup(&cursor->lookup, dash_cursor_key(cursor), forward, bound, cursor->items,
						DASH_CURSOR_BATCH);
	if (!forward)
		reverse(cursor->items, count);
	cursor->nitems = (int) count;
	cursor->more_before = forward ? bound != DASH_PAYLOAD_FLOOR : count == DASH_CURSOR_BATCH;
	cursor->more_after = forward ? count == DASH_CURSOR_BATCH : bound != DASH_PAYLOAD_CEILING;
}

/* Answer the current probe from a batch that overlaps cache misses, if that can be done. */
static bool
read_ahead(DashScanCursor *cursor)
{
	uint64 answer;

	if (cursor->probe < cursor->ahead_start || cursor->probe >= cursor->ahead_end)
	{
		const DashKey *keys = dash_cursor_key(cursor);
		int			   count = dash_probes_left_in_window(&cursor->probes, cursor->probe);

		cursor->ahead_start = cursor->probe;
		cursor->ahead_end = cursor->probe;
		dash_prefetch_buckets(cursor->index, keys, count);
		if (!dash_lookup_batch(&cursor->lookup, keys, count, cursor->ahead))
			return false;
		cursor->ahead_end += count;
	}

	answer = cursor->ahead[cursor->probe - cursor->ahead_start];
	if (answer != DASH_NO_PAYLOAD && !dash_is_tid(answer))
		return false;
	cursor->items[0] = answer;
	cursor->nitems = answer != DASH_NO_PAYLOAD;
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
		read_tids(cursor, forward, dash_cursor_tid(cursor));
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
		pgstat_count_index_scan(cursor->desc->indexRelation);
		dash_instrument_search(cursor->desc);
		if (cursor->probes.count == 1 || !forward || !read_ahead(cursor))
			read_tids(cursor, forward, forward ? DASH_PAYLOAD_FLOOR : DASH_PAYLOAD_CEILING);
	}
	cursor->positioned = true;
	cursor->item = forward ? 0 : cursor->nitems - 1;
	return true;
}
