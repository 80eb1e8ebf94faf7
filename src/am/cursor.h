/*
 * cursor.h
 *	  Step through the candidate TIDs of a scan, in either direction.
 *
 * The order is by probe and then by TID, so a position survives any change to
 * the index, and the coming or going of its pool.
 */
#ifndef DASH_AM_CURSOR_H
#define DASH_AM_CURSOR_H

#include "access/genam.h"

#include "am/probe.h"
#include "index/lookup.h"

/* Enough for any heap page. */
#define DASH_CURSOR_BATCH MaxHeapTuplesPerPage

StaticAssertDecl(DASH_PROBE_WINDOW <= DASH_LOOKUP_BATCH, "a window is looked up as one batch");

typedef struct DashScanCursor
{
	DashIndex	 *index;
	IndexScanDesc desc;
	DashProbes	  probes;
	DashLookup	  lookup;

	/* The batch in "items", all of one probe. */
	bool  positioned; /* if not, there is none, and the next comes from either end */
	int64 probe;
	int	  item;
	int	  nitems;
	bool  more_before; /* the probe may have TIDs outside of the batch */
	bool  more_after;

	/* The probes that "ahead" answers.  They were looked up together. */
	int64 ahead_start;
	int64 ahead_end;

	uint64 items[DASH_CURSOR_BATCH];
	uint64 ahead[DASH_PROBE_WINDOW];
} DashScanCursor;

/* Call this after computing the probes. */
static inline void
dash_cursor_rewind(DashScanCursor *cursor)
{
	cursor->positioned = false;
	cursor->item = 0;
	cursor->nitems = 0;
	cursor->ahead_start = 0;
	cursor->ahead_end = 0;
}

/* Move to the nearest candidate of the next batch.  Returns false if there is none. */
extern bool dash_cursor_load(DashScanCursor *cursor, bool forward);

/* Returns false at the end of the batch. */
static inline bool
dash_cursor_step(DashScanCursor *cursor, bool forward)
{
	int item = cursor->item + (forward ? 1 : -1);

	if (item < 0 || item >= cursor->nitems)
		return false;
	cursor->item = item;
	return true;
}

static inline uint64
dash_cursor_tid(const DashScanCursor *cursor)
{
	return cursor->items[cursor->item];
}

/* Not in a pass over the heap. */
static inline const DashKey *
dash_cursor_key(DashScanCursor *cursor)
{
	return dash_probes_key(&cursor->probes, cursor->probe);
}

/* How many answers were read ahead, from the present probe's on, if that is the cursor's TID. */
static inline int
dash_cursor_foresee(const DashScanCursor *cursor, const uint64 **answers)
{
	if (cursor->probe < cursor->ahead_start || cursor->probe >= cursor->ahead_end)
		return 0;
	*answers = &cursor->ahead[cursor->probe - cursor->ahead_start];
	return **answers == dash_cursor_tid(cursor) ? (int) (cursor->ahead_end - cursor->probe) : 0;
}

#endif /* DASH_AM_CURSOR_H */
