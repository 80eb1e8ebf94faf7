/*
 * local.h
 *	  What one process keeps of a table that it has open.
 */
#ifndef DASH_TABLE_CORE_LOCAL_H
#define DASH_TABLE_CORE_LOCAL_H

#include "pool/lock.h"
#include "table/core/assert.h"
#include "table/core/cell.h"
#include "table/core/root.h"
#include "table/hash.h"
#include "table/table.h"

/* An extendible directory's array, for as long as the root has this shape. */
typedef struct DashView
{
	uint64_t shape;
	DashRef *entries;
	uint32_t shift;
} DashView;

/* The same, where all its entries have equal ranges; see operations/aim.h. */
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
	uint64_t  ntargets; /* the normal buckets of a segment, less the last */
	uint32_t  nbuckets; /* with the last */
	DashWidth width;
	bool	  store_keys;
	bool	  must_fence; /* see dash_enter() */
	uint64_t *presence;

	DashView		 view; /* its entries are NULL if it is not known */
	DashStraightView straight;

	DashPacking					packing;
	const struct DashDirectory *directory;
	const DashHost			   *host;
	size_t						annex_bytes;
	bool						in_pass; /* see dash_run_pass() */
	uint64_t					repeats; /* inserts by this process whose key was there already */

	/* Room for a copy of one segment's items. */
	struct DashSlot *copies;
	size_t			 max_copies;

	DashPool pool;
};

/* The hash by which this table places a word. */
DASH_INLINE uint64_t
dash_table_hash(const DashTable *table, DashWidth width, uint64_t word)
{
	uint64_t hash = dash_hash(word, table->seed);

	return width == DASH_NARROW ? dash_short_hash(hash) : hash;
}

/* A cell's payload, zero if it has none, or else something with DASH_LINK set. */
DASH_INLINE uint64_t
dash_cell_peek(const DashTable *table, DashWidth width, const uint64_t *cell)
{
	return dash_cell_unpack(width, &table->packing, dash_load(cell));
}

#endif /* DASH_TABLE_CORE_LOCAL_H */
