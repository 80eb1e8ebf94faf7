/*
 * postings.h
 *	  The values of one key.
 *
 * They hang from a cell, which holds the only value or the link to a posting list.
 * The lock of the key's home bucket covers the cell and the whole list.
 */
#ifndef DASH_TABLE_POSTINGS_H
#define DASH_TABLE_POSTINGS_H

#include "table/handle.h"

DASH_INLINE bool
dash_is_value(uint64_t payload)
{
	return payload - 1 < DASH_VALUE_CEILING - 1;
}

/* A read of values.  It keeps its progress, so that it can be resumed in a later attempt. */
typedef struct DashReading
{
	uint64_t  bound; /* only values beyond this are wanted */
	bool	  backward;
	uint64_t *values;
	size_t	  max;
	size_t	  count;
} DashReading;

/* Read until there are no more values or no more room.  Takes no lock. */
extern DashStatus dash_postings_read(DashTable *table, DashGuard guard, uint64_t *cell,
									 DashReading *reading);

/* Begins its own transaction, if it needs one. */
extern DashStatus dash_postings_insert(DashTable *table, DashGuard guard, uint64_t *cell,
									   uint64_t value);

/*
 * In a transaction: remove the first of these ascending values and those that share
 * its leaf.  Returns how many were dealt with.  Leaves zero in a cell that has no
 * values left.  Allocates nothing.
 */
extern size_t dash_postings_remove(DashTable *table, DashGuard guard, uint64_t *cell,
								   const DashEntry *entries, size_t count);

#endif /* DASH_TABLE_POSTINGS_H */
