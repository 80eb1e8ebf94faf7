/*
 * keys.h
 *	  Stored keys, for tables with store_keys.
 *
 * A word still has one slot, so the rest of the table need not compare bytes.  The
 * slot leads to a list of the keys that share the word: almost always just one.
 */
#ifndef DASH_TABLE_LISTS_KEYS_H
#define DASH_TABLE_LISTS_KEYS_H

#include "pool/slab.h"
#include "table/core/local.h"

typedef struct DashStoredKey
{
	uint64_t cell; /* the key's payloads; see core/cell.h */
	uint64_t next;
	uint32_t rank; /* rises along the list: a walk's bookmark, and proof against cycles */
	uint32_t length;
	uint8_t	 bytes[];
} DashStoredKey;

_Static_assert(sizeof(DashStoredKey) == 24, "a stored key has a header of 24 bytes");
_Static_assert(sizeof(DashStoredKey) + DASH_MAX_KEY_BYTES <= DASH_MAX_OBJECT_BYTES,
			   "the longest key fits in an object");

/* Visits the keys of a word.  Start with only "link" and "guard" set. */
typedef struct DashKeyScan
{
	uint64_t	  *link; /* leads to the present key; at the end, where a new one goes */
	DashGuard	   guard;
	DashStoredKey *key;
	uint32_t	   rank; /* of the present key, as it was validated */
	uint32_t	   length;
	DashStatus	   status; /* why it ended */
} DashKeyScan;

extern bool dash_keys_next(DashTable *table, DashKeyScan *scan);

/* Advance to the key with these bytes, or to the end. */
extern bool dash_keys_find(DashTable *table, DashKeyScan *scan, const DashKey *key);

/* In a transaction: store a key with one payload, and return the link to it. */
extern uint64_t dash_keys_create(DashTable *table, const DashKey *key, uint32_t rank,
								 uint64_t payload);

#endif /* DASH_TABLE_LISTS_KEYS_H */
