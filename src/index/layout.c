/*
 * layout.c
 *	  Choose between wide and narrow slots.
 */
#include "postgres.h"

#include "optimizer/plancat.h"
#include "port/pg_bitutils.h"

#include "index/layout.h"

/* With so many keys, one lookup in 64 meets another key's row. */
#define MAX_NARROW_ROWS ((double) (1 << 29))

/* The bits of a TID's offset that no heap page needs. */
static uint64
unused_offset_bits(void)
{
	return PG_UINT16_MAX & ~(pg_nextpower2_32(MaxHeapTuplesPerPage + 1) - 1);
}

/*
 * A narrow pool takes any TID, but one that does not fit in a slot costs more than a wide slot
 * would.  So the heap must have room to double.
 */
static bool
suits_narrow_slots(Relation index)
{
	int			offset_bits = 16 - pg_popcount64(unused_offset_bits());
	Relation	heap = RelationIdGetRelation(index->rd_index->indrelid);
	BlockNumber pages;
	double		rows;
	double		all_visible;

	/* Our lock on the index keeps its table from being dropped or rewritten. */
	if (!RelationIsValid(heap))
		elog(ERROR, "could not open relation with OID %u", index->rd_index->indrelid);
	estimate_rel_size(heap, NULL, &pages, &rows, &all_visible);
	RelationClose(heap);
	return rows <= MAX_NARROW_ROWS && pages <= UINT64CONST(1)
												   << (DASH_NARROW_PAYLOAD_BITS - offset_bits - 1);
}

DashLayout
dash_index_layout(const DashIndex *index, size_t annex_bytes)
{
	DashLayout layout = {.scheme = index->meta.scheme,
						 .stash_buckets = index->meta.stash_buckets,
						 .store_keys = dash_stores_keys(&index->meta),
						 .seed = index->meta.key.seed,
						 .annex_bytes = annex_bytes};

	/*
	 * To tell a stray row from a match, an index's expressions would have to be run on it.  The
	 * user may have no right to see that row, and can choose what the expressions call.
	 */
	if (index->meta.key.kind == DASH_KEY_HASHED && !dash_has_expressions(&index->keys) &&
		suits_narrow_slots(index->relation))
	{
		layout.narrow = true;
		layout.payload_gap = unused_offset_bits();
	}
	return layout;
}
