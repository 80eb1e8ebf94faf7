/*
 * lookup.h
 *	  Reading a word's payloads, for the table's other operations.
 */
#ifndef DASH_TABLE_OPERATIONS_LOOKUP_H
#define DASH_TABLE_OPERATIONS_LOOKUP_H

#include "table/lists/postings.h"

/* A read of one word's payloads, in as many attempts as it takes. */
typedef struct DashSearch
{
	DashKey key;

	/*
	 * With store_keys, a rank other than 0 chooses the first key that has at least that
	 * rank, rather than the one with the bytes.  It is set to that key's, or to 0.
	 */
	uint32_t	rank;
	DashReading reading;
} DashSearch;

extern DashStatus dash_search(DashTable *table, DashSearch *search);

#endif /* DASH_TABLE_OPERATIONS_LOOKUP_H */
