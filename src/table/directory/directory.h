/*
 * directory.h
 *	  From a position to its segment, in either scheme.
 *
 * A directory changes only in a transaction, and only while the segments whose
 * ranges change are locked.  So if a position leads to the same segment before and
 * after one of its buckets is locked or guarded, that segment is the right one.
 */
#ifndef DASH_TABLE_DIRECTORY_DIRECTORY_H
#define DASH_TABLE_DIRECTORY_DIRECTORY_H

#include "pool/slab.h"
#include "table/core/attempt.h"
#include "table/segment/segment.h"

/* What sets a scheme apart. */
typedef struct DashDirectory
{
	/* Two segments are merged if they fill no more than this percentage of one. */
	uint64_t merge_fill;
	bool	 merge_may_chain;

	/* Returns 0 on failure.  *split_due is set if the segment is overdue for a split. */
	DashRef (*locate)(DashTable *table, uint64_t position, bool *split_due);

	/* A full segment is split if it may be, and otherwise gets a chained bucket. */
	bool (*may_split)(DashTable *table, DashRange range);

	/* Merge what can be merged and reduce the directory, in attempts of its own. */
	DashStatus (*shrink)(DashTable *table);

	/* Likewise, move those of its own blocks that the pool evacuates. */
	DashStatus (*evacuate)(DashTable *table);

	/* Count the entries in use; and, in the main lane, the directory's blocks. */
	uint64_t (*size)(const DashTable *table);
	DashStatus (*audit)(DashTable *table, DashCensus *census);

	/* The rest run in a transaction.  A new directory has 2^shift positions an entry. */
	void (*create)(DashTable *table, uint32_t shift);

	/* Move a range from one segment to another; from none, in a new directory. */
	void (*attach)(DashTable *table, DashRange range, DashRef from, DashRef to);

	/* Give the right half of a split back to the left. */
	void (*detach)(DashTable *table, DashRange range, DashRef from, DashRef to);

	/* Told that a bucket was chained.  May be NULL. */
	void (*overflowed)(DashTable *table);
} DashDirectory;

extern const DashDirectory dash_extendible;
extern const DashDirectory dash_linear;

/* No directory tells apart positions that are closer than 2^this. */
#define DASH_MIN_SHIFT 34

DASH_INLINE bool
dash_directory_is_known(const DashTable *table)
{
	return dash_load(&table->root->shape) == table->view.shape && table->view.entries != NULL;
}

DASH_INLINE DashRef
dash_locate(DashTable *table, uint64_t position, bool *split_due)
{
	if (dash_likely(dash_directory_is_known(table)))
		return dash_load(&table->view.entries[position >> table->view.shift]);
	return table->directory->locate(table, position, split_due);
}

/* A segment that was reached through the directory. */
typedef struct DashVisit
{
	uint64_t	 position;
	DashRef		 ref;
	DashSegment *segment;
	bool		 split_due;
} DashVisit;

DASH_INLINE bool
dash_all_recovered(const DashTable *table)
{
	return dash_load(&table->root->recovered_epoch) == table->pool.epoch;
}

/* Tell all processes that this one has been through every segment. */
static inline void
dash_note_all_recovered(DashTable *table)
{
	if (!dash_all_recovered(table))
		dash_store(&table->root->recovered_epoch, table->pool.epoch);
}

/* Is the segment known to be recovered?  Most of the time its trailer is not even read. */
DASH_INLINE bool
dash_is_recovered(const DashTable *table, const DashSegment *segment)
{
	return dash_likely(dash_all_recovered(table)) ||
		   dash_load(&segment->gate) == dash_open_gate(&table->pool);
}

DASH_INLINE DashStatus
dash_visit(DashTable *table, uint64_t position, DashVisit *visit)
{
	table->pool.trouble = DASH_OK;
	visit->position = position;
	visit->split_due = false;
	visit->ref = dash_locate(table, position, &visit->split_due);
	if (dash_unlikely(visit->ref == 0))
		return dash_pool_trouble(&table->pool);
	visit->segment = dash_pool_at(&table->pool, visit->ref, sizeof(DashSegment));
	if (dash_unlikely(visit->segment == NULL))
		return dash_pool_trouble(&table->pool);
	if (dash_likely(dash_is_recovered(table, visit->segment)))
		return DASH_OK;
	return dash_segment_recover(table, visit->segment);
}

DASH_INLINE bool
dash_visit_is_current(DashTable *table, const DashVisit *visit)
{
	bool split_due;

	return dash_locate(table, visit->position, &split_due) == visit->ref;
}

/* Visit a segment and lock it, making sure that its range can be relied on. */
extern DashStatus dash_visit_locked(DashTable *table, uint64_t position, DashVisit *visit);

/* Could this be the range of the segment at that position? */
extern bool dash_range_is_sound(const DashTable *table, DashRange range, uint64_t position);

#endif /* DASH_TABLE_DIRECTORY_DIRECTORY_H */
