/*
 * postings.h
 *	  The payloads of one key.
 *
 * They hang from a cell (see core/cell.h), alone or in a posting list.
 * The lock of the key's target bucket covers the cell and the whole list.
 */
#ifndef DASH_TABLE_LISTS_POSTINGS_H
#define DASH_TABLE_LISTS_POSTINGS_H

#include "table/core/local.h"

/* A read of payloads.  It keeps its progress, so that it can be resumed in a later attempt. */
typedef struct DashReading
{
	uint64_t  bound; /* only payloads beyond this are wanted */
	bool	  backward;
	uint64_t *payloads;
	size_t	  max;
	size_t	  count;
} DashReading;

/* Read until there are no more payloads or no more room.  Takes no lock. */
extern DashStatus dash_postings_read(DashTable *table, DashGuard guard, uint64_t *cell,
									 DashReading *reading);

/* In a transaction: make a list of one or two ascending payloads, and return the link to it. */
extern uint64_t dash_postings_create(DashTable *table, const uint64_t *payloads, uint32_t count);

/* The caller holds the guard's lock.  Begins its own transaction, if it needs one. */
extern DashStatus dash_postings_insert(DashTable *table, DashGuard guard, uint64_t *cell,
									   uint64_t payload);

/*
 * In a transaction: remove the first of these ascending payloads and those that share
 * its leaf.  Returns how many were dealt with.  Leaves zero in a cell that has no
 * payloads left.  Allocates nothing.
 */
extern size_t dash_postings_remove(DashTable *table, DashGuard guard, uint64_t *cell,
								   const DashEntry *entries, size_t count);

#endif /* DASH_TABLE_LISTS_POSTINGS_H */
