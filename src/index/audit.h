/*
 * audit.h
 *	  Check a pool's entries against the heap, and remove the false ones.
 */
#ifndef DASH_INDEX_AUDIT_H
#define DASH_INDEX_AUDIT_H

#include "index/index.h"
#include "key/rows.h"

#define dash_rows_index(rows) ((DashIndex *) ((char *) (rows)->keys - offsetof(DashIndex, keys)))

/* From best to worst. */
typedef enum DashVerdict
{
	DASH_ENTRY_TRUE,
	DASH_ENTRY_DEAD, /* the snapshot cannot see its row, and VACUUM has yet to free the TID */
	DASH_ENTRY_FALSE,
} DashVerdict;

extern DashVerdict dash_audit_entry(DashRows *rows, DashEntry entry);

/*
 * Pass the entries whose verdict is worse than "tolerated" to "suspect", in
 * batches.  Returns false if the pool went out of use first.
 */
typedef void (*DashSuspectVisitor)(DashRows *rows, DashEntry *entries, size_t count, void *arg);

extern bool dash_audit_pool(DashRows *rows, DashVerdict tolerated, DashSuspectVisitor suspect,
							void *arg);

/* With the pool lock held: remove the entries whose rows a crash lost. */
extern void dash_audit_ring(DashIndex *index);

/* With the pool lock held: make a superset exact, beside running writers. */
extern void dash_purge(DashIndex *index);

#endif /* DASH_INDEX_AUDIT_H */
