/*
 * composite_hash.h
 *	  Hash composite values so that adding an attribute changes no hash.
 */
#ifndef DASH_KEY_COMPOSITE_HASH_H
#define DASH_KEY_COMPOSITE_HASH_H

#include "fmgr.h"

/* Call a 32-bit hash function, or do its work here if that involves records. */
extern uint32 dash_call_hash(FmgrInfo *hash, Oid collation, Datum value);

#endif /* DASH_KEY_COMPOSITE_HASH_H */
