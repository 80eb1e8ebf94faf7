/*
 * composite_hash.h
 *	  Hash arrays, records and ranges so that equal values hash alike, for good.
 */
#ifndef DASH_KEY_COMPOSITE_HASH_H
#define DASH_KEY_COMPOSITE_HASH_H

#include "fmgr.h"

/* Call a 32-bit hash function, or do its work here if core's would not do. */
extern uint32 dash_call_hash(FmgrInfo *hash, Oid collation, Datum value);

/* Is what this function gives for this type sure to be the same in every major version? */
extern bool dash_hash_is_portable(Oid function, Oid type, Oid collation);

/* A range type within this type whose bounds no hash function suits, or InvalidOid. */
extern Oid dash_find_unhashed_range(Oid type);

#endif /* DASH_KEY_COMPOSITE_HASH_H */
