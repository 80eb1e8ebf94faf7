/*
 * handle.h
 *	  A table's root in its pool, and a process's handle on it.
 */
#ifndef DASH_TABLE_HANDLE_H
#define DASH_TABLE_HANDLE_H

#include "pool/lock.h"
#include "table/bucket.h"
#include "table/hash.h"
#include "table/table.h"

#define DASH_LINEAR_ARRAYS 64

/* The annex follows the root at this distance. */
#define DASH_ANNEX_OFFSET 1024

/* Written once, as the last step of creation. */
typedef struct DashConstants
{
	uint64_t seed;
	uint64_t scale; /* at least 2^63; see hash.h */
	uint64_t annex_bytes;
	uint32_t scheme;
	uint16_t stash_buckets;
	uint16_t store_keys;
	uint64_t checksum;
	uint64_t spare[3];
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
	uint64_t spare[5];

	uint64_t segments;
	DashRef	 arrays[DASH_LINEAR_ARRAYS]; /* see linear.c */
} DashRoot;

_Static_assert(offsetof(DashRoot, shape) == 64, "the shape starts a cache line");
_Static_assert(sizeof(DashRoot) <= DASH_ANNEX_OFFSET, "the root precedes the annex");

/* An extendible directory's array, for as long as the root has this shape. */
typedef struct DashView
{
	uint64_t shape;
	DashRef *entries;
	uint32_t shift;
} DashView;

/* The same, where all its entries have equal ranges; see aim.h. */
typedef struct DashStraightView
{
	uint64_t	   shape;
	const DashRef *entries;
	uint64_t	   count;
} DashStraightView;

struct DashTable
{
	/* Copies of what never changes, which no later damage to the pool can reach. */
	DashRoot *root;
	uint64_t  seed;
	uint64_t  scale;
	uint64_t  nhomes;	/* the normal buckets of a segment, less the last */
	uint32_t  nbuckets; /* with the last */
	bool	  store_keys;
	bool	  must_fence; /* see dash_enter() */
	uint64_t *presence;

	DashView		 view; /* its entries are NULL if it is not known */
	DashStraightView straight;

	const struct DashDirectory *directory;
	const DashHost			   *host;
	size_t						annex_bytes;
	uint64_t repeats; /* inserts through this handle whose key was there already */

	/* Room for a copy of one segment's records. */
	DashSlot *copies;
	size_t	  max_copies;

	DashPool pool;
};

#endif /* DASH_TABLE_HANDLE_H */
