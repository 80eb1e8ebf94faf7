/*
 * pass.c
 *	  Answer a scan from the heap, when it has no keys to look up or too many.
 *
 * A pass runs as the query's user, and evaluates only the expressions that the query's own
 * conditions name.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/bufmgr.h"

#include "am/pass.h"
#include "index/lookup.h"
#include "key/rows.h"

bool
dash_has_entry(DashIndex *index, const DashKey *key, uint64 tid)
{
	DashLookup lookup = {index, .context = CurrentMemoryContext};
	uint64	   next;
	bool	   found = dash_lookup(&lookup, key, true, tid - 1, &next, 1) == 1 && next == tid;

	dash_lookup_end(&lookup);
	return found;
}

/* A scan with no conditions wants every row; see hooks/partial_keys.c. */
static bool
row_matches(DashIndex *index, const DashProbes *probes, DashRows *rows, uint64 tid,
			Snapshot snapshot)
{
	MemoryContext caller;
	bool		  matches;
	DashKey		  key;

	if (dash_rows_fetch(rows, tid, snapshot) != DASH_ROW_FOUND)
		return false;
	caller = MemoryContextSwitchTo(rows->context);
	matches = dash_probes_match(probes, 0, rows->values, rows->isnull);
	MemoryContextSwitchTo(caller);
	if (matches && probes->nconditions > 0 && dash_is_partial(&index->keys))
		return dash_rows_key(rows, &key) && dash_has_entry(index, &key, tid);
	return matches;
}

int
dash_pass_next_page(DashIndex *index, const DashProbes *probes, Snapshot snapshot, bool forward,
					uint64 bound, uint64 tids[MaxHeapTuplesPerPage])
{
	DashRows *rows = dash_rows_open(&index->keys, probes->on_expressions);
	int64	  nblocks = RelationGetNumberOfBlocks(rows->heap);
	int64	  block = bound == DASH_PAYLOAD_CEILING ? nblocks - 1 : dash_tid_block(bound);
	int		  count = 0;

	Assert(probes->search == DASH_SEARCH_HEAP);
	for (; count == 0 && block >= 0 && block < nblocks; block += forward ? 1 : -1)
	{
		OffsetNumber max_offset = dash_rows_max_offset(rows, (BlockNumber) block);

		for (OffsetNumber offset = FirstOffsetNumber; offset <= max_offset; offset++)
		{
			uint64 tid = dash_make_tid((BlockNumber) block, offset);

			if ((forward ? tid > bound : tid < bound) &&
				row_matches(index, probes, rows, tid, snapshot))
				tids[count++] = tid;
		}
		CHECK_FOR_INTERRUPTS();
	}
	dash_rows_close(rows);
	return count;
}
