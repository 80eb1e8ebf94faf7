/*
 * root.h
 *	  A table's root: the first thing in its pool, from which all else is reached.
 */
#ifndef DASH_TABLE_CORE_ROOT_H
#define DASH_TABLE_CORE_ROOT_H

#include "pool/pool.h"

#define DASH_LINEAR_ARRAYS 64

/* The annex follows the root at this distance. */
#define DASH_ANNEX_OFFSET 1024

/* Written once.  The table cannot be opened until they have their checksum. */
typedef struct DashConstants
{
	uint64_t seed;
	uint64_t scale; /* at least 2^63; see table/hash.h */
	uint64_t annex_bytes;
	uint32_t scheme;
	uint16_t stash_buckets;
	uint16_t store_keys;
	uint64_t checksum;
	uint64_t narrow; /* these two are zero in a pool of format version 3 */
	uint64_t payload_gap;
	uint64_t spare;
} DashConstants;

/* Whether a shrink has anything to do. */
typedef enum DashThinning
{
	DASH_UNTHINNED,
	DASH_THINNED,	/* entries were deleted since the last one began */
	DASH_SHRINKING, /* the last one has not finished */
} DashThinning;

typedef struct DashRoot
{
	DashConstants constants;

	/* Every call reads this cache line, so little in it ever changes. */
	uint64_t shape;			  /* the directory, in a form that its scheme defines */
	uint64_t recovered_epoch; /* in this epoch, no segment is left to recover */
	uint64_t thinned;		  /* a DashThinning */
	uint64_t planned;		  /* while it is being formatted, the segments that it is to have */
	uint64_t spare[4];

	uint64_t segments;
	DashRef	 arrays[DASH_LINEAR_ARRAYS]; /* see directory/linear.h */
} DashRoot;

_Static_assert(offsetof(DashRoot, shape) == 64, "the shape starts a cache line");
_Static_assert(sizeof(DashRoot) <= DASH_ANNEX_OFFSET, "the root precedes the annex");

#endif /* DASH_TABLE_CORE_ROOT_H */
