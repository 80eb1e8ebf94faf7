/*
 * unique.h
 *	  Enforce uniqueness by the type's equality, not by the key's hash.
 */
#ifndef DASH_AM_UNIQUE_H
#define DASH_AM_UNIQUE_H

#include "access/genam.h"

#include "index/index.h"

/* Insert as "check" asks.  Returns false if a partial check found a possible conflict. */
extern bool dash_insert_unique(DashIndex *index, const DashKey *key, Datum *values, bool *isnull,
							   ItemPointer tid, IndexUniqueCheck check);

/* Raise an error if two live rows of a newly built index are equal. */
extern void dash_check_built_unique(DashIndex *index, bool concurrent);

#endif /* DASH_AM_UNIQUE_H */
