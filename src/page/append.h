/*
 * append.h
 *	  Add one entry to a page of its slice.
 */
#ifndef DASH_PAGE_APPEND_H
#define DASH_PAGE_APPEND_H

#include "access/xlogdefs.h"

#include "page/meta.h"

/* Returns the end of the WAL record, if there is one. */
extern XLogRecPtr dash_append(Relation index, const DashMeta *meta, const DashKey *key, uint64 tid);

#endif /* DASH_PAGE_APPEND_H */
