/*
 * pass.h
 *	  Answer a scan from the heap, when it has no keys to look up or too many.
 */
#ifndef DASH_AM_PASS_H
#define DASH_AM_PASS_H

#include "utils/snapshot.h"

#include "am/probe.h"
#include "index/index.h"

/*
 * Find the nearest page that has matching rows beyond the bound, and list their TIDs
 * in ascending order.  Returns their number, which is 0 only at the heap's end.
 */
extern int dash_pass_next_page(DashIndex *index, const DashProbes *probes, Snapshot snapshot,
							   bool forward, uint64 bound, uint64 tids[MaxHeapTuplesPerPage]);

/* Tells whether a live row meets the index's predicate, without running that. */
extern bool dash_has_entry(DashIndex *index, const DashKey *key, uint64 tid);

#endif /* DASH_AM_PASS_H */
