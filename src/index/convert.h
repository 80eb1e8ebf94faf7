/*
 * convert.h
 *	  Give an outdated index its entry pages, from the heap, beside running writers.
 */
#ifndef DASH_INDEX_CONVERT_H
#define DASH_INDEX_CONVERT_H

#include "utils/relcache.h"

/* Do that, or wait for whoever is doing it.  Raises an error on a standby. */
extern void dash_convert(Relation index);

/*
 * Wait for a conversion that is under way, and say whether the index is still outdated.
 * If so, any conversion will read the heap as it is from now on.
 */
extern bool dash_stays_outdated(Relation index);

/* Is another session converting it, or waiting to? */
extern bool dash_is_being_converted(Relation index);

#endif /* DASH_INDEX_CONVERT_H */
