/*
 * rows.h
 *	  Ask the heap what an index's entries ought to be.
 *
 * An entry names the root of a HOT chain, and so does every TID here.
 */
#ifndef DASH_KEY_ROWS_H
#define DASH_KEY_ROWS_H

#include "nodes/execnodes.h"
#include "utils/snapshot.h"

#include "key/guard.h"

typedef enum DashRowStatus
{
	DASH_ROW_ABSENT,	/* no chain starts there, so no entry may point there */
	DASH_ROW_DEAD,		/* no snapshot sees the chain, which waits for VACUUM */
	DASH_ROW_INVISIBLE, /* the snapshot sees no member of the chain */
	DASH_ROW_EXCLUDED,	/* the row fails the index's predicate */
	DASH_ROW_FOUND,
} DashRowStatus;

typedef struct DashRows
{
	const DashKeyDesc *keys;
	Relation		   heap;
	SnapshotData	   surviving; /* sees every row that is not yet removable */

	/* These describe the row last found, until the next fetch or release. */
	Datum		  values[INDEX_MAX_KEYS];
	bool		  isnull[INDEX_MAX_KEYS];
	MemoryContext context;

	/* private */
	Buffer				 buffer;
	BufferAccessStrategy strategy;
	bool				 prunes; /* as a query does */
	HeapTupleData		 tuple;
	BlockNumber			 nblocks;
	DashGuard			*guard;
	EState				*estate; /* this and the rest only if there is something to evaluate */
	List				*expressions;
	ExprState			*predicate;
	TupleTableSlot		*slot;
} DashRows;

/*
 * The heap must be locked already.  This never runs the index's predicate, which the user may have
 * no right to, so the caller must know that the rows have entries.  Expressions run as the
 * statement's own would; without them, their columns read as NULL.
 */
extern DashRows *dash_rows_open(const DashKeyDesc *keys, bool with_expressions);

/* The same for rows that the user may not read.  A guard lasts until they are closed. */
extern DashRows *dash_rows_open_guarded(const DashKeyDesc *keys);

/* For maintenance, with the predicate.  Until they are closed, a guard makes us the owner. */
extern DashRows *dash_rows_open_as_owner(const DashKeyDesc *keys);
extern void		 dash_rows_close(DashRows *rows);

/* Only a damaged index has entries that point at blocks which do not exist. */
extern bool			dash_rows_has_block(DashRows *rows, BlockNumber block);
extern OffsetNumber dash_rows_max_offset(DashRows *rows, BlockNumber block);

/* Find the row; or that and its index values.  Its page stays pinned until released. */
extern DashRowStatus dash_rows_find(DashRows *rows, uint64 tid, Snapshot snapshot);
extern DashRowStatus dash_rows_fetch(DashRows *rows, uint64 tid, Snapshot snapshot);
extern void			 dash_rows_release(DashRows *rows);

/* Pin the one page of these TIDs.  Returns how many, from the first on, lead to a row. */
extern int dash_rows_pin(DashRows *rows, const uint64 *tids, int count);

static inline bool
dash_rows_has_null(const DashRows *rows)
{
	return memchr(rows->isnull, true, rows->keys->ncolumns) != NULL;
}

/* The key of the row last found; false if it has none. */
extern bool dash_rows_key(DashRows *rows, DashKey *key);

/* Visit the entries that the snapshot's rows in one block call for, in TID order. */
typedef void (*DashRowVisitor)(void *arg, const DashKey *key, uint64 tid);

extern void dash_rows_visit(DashRows *rows, Snapshot snapshot, BlockNumber block,
							DashRowVisitor visit, void *arg);

#endif /* DASH_KEY_ROWS_H */
