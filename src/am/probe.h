/*
 * probe.h
 *	  Turn a scan's conditions into the keys to look up.
 *
 * Probes are numbered from 0, and no row matches more than one.  Lists on several
 * columns can make a great many, so their keys are made a window at a time.
 */
#ifndef DASH_AM_PROBE_H
#define DASH_AM_PROBE_H

#include "key/choices.h"

#define DASH_PROBE_WINDOW 128

typedef enum DashSearch
{
	DASH_SEARCH_KEY,   /* each column has one value: one probe, or none if that is NULL */
	DASH_SEARCH_LISTS, /* a probe for each combination of the values that the columns may have */
	DASH_SEARCH_HEAP,  /* one probe with no key: the key is not whole, or the probes too many */
} DashSearch;

/* The parts that one column may have. */
typedef struct DashAxis
{
	const DashChoice *choices;
	int				  count;
} DashAxis;

typedef struct DashProbes
{
	DashSearch search;
	int64	   count;
	int64	   narguments;	   /* how many comparisons the executor's recheck of a row may take */
	bool	   leftover;	   /* some condition gives no keys, and only the executor can test it */
	bool	   on_expressions; /* some condition is on a column that is an expression */

	/* private: fixed for the scan, whose conditions change only in their arguments */
	const DashKeyDesc *keys;
	ScanKey			   scan_keys;
	int				   nconditions;
	DashCondition	  *conditions;
	bool			  *usable;	   /* for each condition, whether it gives keys */
	DashCoder		  *key_coders; /* for each column, if the search is always for one key */
	MemoryContext	   context;	   /* for the rest, which goes with the arguments */
	DashChoices		  *choices;	   /* for each usable condition */
	DashAxis		  *axes;	   /* for each column */
	MemoryContext	   window_context;
	int64			   window_start;
	int				   window_size;
	DashKey			  *window;
	DashKey			   only; /* the window of DASH_SEARCH_KEY */
} DashProbes;

/* This allocates in the current context, and keeps both pointers. */
extern void dash_probes_init(DashProbes *probes, const DashKeyDesc *keys, ScanKey scan_keys,
							 int nconditions);
extern void dash_probes_free(DashProbes *probes);

/* Call this whenever the arguments have changed. */
extern void dash_probes_compute(DashProbes *probes);

extern void dash_probes_move_window(DashProbes *probes, int64 probe);

/* Not for DASH_SEARCH_HEAP.  The key is valid until that of another window is asked for. */
static inline const DashKey *
dash_probes_key(DashProbes *probes, int64 probe)
{
	if (unlikely(probe < probes->window_start ||
				 probe >= probes->window_start + probes->window_size))
		dash_probes_move_window(probes, probe);
	return &probes->window[probe - probes->window_start];
}

/* How many keys follow one another from that of this probe, which was last asked for. */
static inline int
dash_probes_left_in_window(const DashProbes *probes, int64 probe)
{
	return (int) (probes->window_start + probes->window_size - probe);
}

/* The one word that these conditions will look up, if that is cheap to tell. */
static inline bool
dash_probes_foresee(const DashProbes *probes, const ScanKeyData *scan_keys, uint64 *word)
{
	if (probes->key_coders == NULL || probes->keys->format.kind != DASH_KEY_EXACT)
		return false;
	*word = dash_widen(scan_keys[0].sk_argument, probes->key_coders[0].length);
	return true;
}

/* Are the probes few, with no two keys alike to a pool?  Then a candidate comes up only once. */
extern bool dash_probes_are_distinct(DashProbes *probes);

/*
 * Does a row with these index values pass the conditions, but for those left over,
 * and is this the probe that it belongs to?  This may leak into the current context.
 */
extern bool dash_probes_match(const DashProbes *probes, int64 probe, const Datum *values,
							  const bool *isnull);

#endif /* DASH_AM_PROBE_H */
