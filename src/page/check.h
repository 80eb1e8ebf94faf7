/*
 * check.h
 *	  Check that lookups are led to every entry: by the map to its page, by its hash to its slice.
 */
#ifndef DASH_PAGE_CHECK_H
#define DASH_PAGE_CHECK_H

#include "page/meta.h"

/* Describes the first fault, or returns NULL.  Writers, VACUUM and redo may go on meanwhile. */
extern const char *dash_check_slices(Relation index, const DashMeta *meta);

#endif /* DASH_PAGE_CHECK_H */
