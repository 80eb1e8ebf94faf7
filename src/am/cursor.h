/*
 * cursor.h
 *	  Step through the candidate TIDs of a scan, in either direction.
 *
 * The order is by probe and then by TID, so a position survives any change to
 * the index, and the coming or going of its pool.
 */
#ifndef DASH_AM_CURSOR_H
#define DASH_AM_CURSOR_H

#include "am/probe.h"
#include "index/lookup.h"
#include "key/rows.h"

/* Enough for any heap page. */
#define DASH_CURSOR_BATCH MaxHeapTuplesPerPage

/* How many probes of an array are looked up together. */
#define DASH_CURSOR_LOOKAHEAD 128

typedef struct DashScanCursor
{
	DashIndex	 *index;
	DashRows	 *rows; /* opened on demand, in "context" */
	MemoryContext context;
	DashProbes	  probes;
	DashLookup	  lookup;

	bool positioned; /* if not, the next step starts from either end */
	int	 probe;
	int	 item;
	int	 nitems;
	bool more_before; /* the probe may have values outside of "items" */
	bool more_after;
	int	 ahead_start; /* the probes that "ahead" answers */
	int	 ahead_end;

	uint64 items[DASH_CURSOR_BATCH];
	uint64 ahead[DASH_CURSOR_LOOKAHEAD];
} DashScanCursor;

/* Call this after computing the probes. */
extern void dash_cursor_rewind(DashScanCursor *cursor);
extern bool dash_cursor_load(DashScanCursor *cursor, bool forward);

static inline bool
dash_cursor_step(DashScanCursor *cursor, bool forward)
{
	int item = cursor->item + (forward ? 1 : -1);

	if (item < 0 || item >= cursor->nitems)
		return dash_cursor_load(cursor, forward);
	cursor->item = item;
	return true;
}

static inline uint64
dash_cursor_value(const DashScanCursor *cursor)
{
	return cursor->items[cursor->item];
}

/* NULL if the whole heap is being read. */
static inline const DashKey *
dash_cursor_key(const DashScanCursor *cursor)
{
	return cursor->probes.complete ? &cursor->probes.keys[cursor->probe] : NULL;
}

extern DashRows *dash_cursor_rows(DashScanCursor *cursor);

#endif /* DASH_AM_CURSOR_H */
