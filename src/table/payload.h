/*
 * payload.h
 *	  What a table stores for a key, and how a lookup answers.
 *
 * A payload is a number that means nothing to the table.  The index makes one of a tuple ID.
 */
#ifndef DASH_TABLE_PAYLOAD_H
#define DASH_TABLE_PAYLOAD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Payloads lie strictly between these two. */
#define DASH_PAYLOAD_FLOOR	 UINT64_C(0)
#define DASH_PAYLOAD_CEILING (UINT64_C(1) << 48)

/* So many bits of a payload fit in a narrow slot. */
#define DASH_NARROW_PAYLOAD_BITS 36

/* What a lookup may answer in place of a payload. */
#define DASH_NO_PAYLOAD	   DASH_PAYLOAD_FLOOR
#define DASH_MANY_PAYLOADS DASH_PAYLOAD_CEILING

/* The same four, named after DashEntry's field. */
#define DASH_VALUE_FLOOR   DASH_PAYLOAD_FLOOR
#define DASH_VALUE_CEILING DASH_PAYLOAD_CEILING
#define DASH_NO_VALUE	   DASH_NO_PAYLOAD
#define DASH_MANY_VALUES   DASH_MANY_PAYLOADS

/* Turn what dash_table_glance() returned into the results of a lookup, unless it gave up. */
static inline bool
dash_table_answer(uint64_t glance, uint64_t after, uint64_t *payloads, size_t max, size_t *count)
{
	if (glance == DASH_NO_PAYLOAD)
	{
		*count = 0;
		return true;
	}
	if (glance >= DASH_PAYLOAD_CEILING || max == 0)
		return false;
	payloads[0] = glance;
	*count = glance > after;
	return true;
}

#endif /* DASH_TABLE_PAYLOAD_H */
