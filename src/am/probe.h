/*
 * probe.h
 *	  Turn a scan's conditions into the keys to look up.
 */
#ifndef DASH_AM_PROBE_H
#define DASH_AM_PROBE_H

#include "access/skey.h"

#include "index/index.h"

typedef struct DashProbes
{
	/* The result.  Unless "complete", any row may match and there are no keys. */
	bool	 complete;
	int		 count;
	DashKey *keys; /* distinct */

	/* Fixed by the first conditions, since later ones differ only in their arguments. */
	bool	   prepared;
	bool	   usable;	 /* every column has a condition that gives keys */
	bool	   leftover; /* there are conditions besides those */
	bool	   arrays;
	int		   chosen[INDEX_MAX_KEYS]; /* each column's condition */
	DashCoder *coders;

	DashKey only; /* holds the key when there are no arrays */
} DashProbes;

/* This keeps its allocations in the current context. */
extern void dash_probes_prepare(DashProbes *probes, const DashIndex *index, const ScanKeyData *keys,
								int nkeys);

/* The result lives in the current context. */
extern void dash_probes_compute(DashProbes *probes, const DashIndex *index, const ScanKeyData *keys,
								int nkeys);

#endif /* DASH_AM_PROBE_H */
