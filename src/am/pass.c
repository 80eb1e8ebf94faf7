/*
 * pass.c
 *	  Answer a scan from the heap, when it has no keys to look up or too many.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/bufmgr.h"

#include "am/pass.h"
#include "key/rows.h"

static bool
row_matches(const DashProbes *probes, DashRows *rows, uint64 tid, Snapshot snapshot)
{
	MemoryContext caller;
	bool		  matches;

	if (dash_rows_fetch(rows, tid, snapshot) != DASH_ROW_FOUND)
		return false;
	caller = MemoryContextSwitchTo(rows->context);
	matches = dash_probes_match(probes, 0, rows->values, rows->isnull);
	MemoryContextSwitchTo(caller);
	return matches;
}

int
dash_pass_next_page(const DashProbes *probes, Snapshot snapshot, bool forward, uint64 bound,
					uint64 tids[MaxHeapTuplesPerPage])
{
	/* The predicate may call functions that the query does not name and its user may not run. */
	DashRows *rows = dash_rows_open_as_owner(probes->keys);
	int64	  nblocks = RelationGetNumberOfBlocks(rows->heap);
	int64	  block = bound == DASH_PAYLOAD_CEILING ? nblocks - 1 : dash_tid_block(bound);
	int		  count = 0;

	for (; count == 0 && block >= 0 && block < nblocks; block += forward ? 1 : -1)
	{
		OffsetNumber max_offset = dash_rows_max_offset(rows, (BlockNumber) block);

		for (OffsetNumber offset = FirstOffsetNumber; offset <= max_offset; offset++)
		{
			uint64 tid = dash_make_tid((BlockNumber) block, offset);

			if ((forward ? tid > bound : tid < bound) && row_matches(probes, rows, tid, snapshot))
				tids[count++] = tid;
		}
		CHECK_FOR_INTERRUPTS();
	}
	dash_rows_close(rows);
	return count;
}
