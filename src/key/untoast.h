/*
 * untoast.h
 *	  Read the long values of a row whose insertion may be undone at any moment.
 */
#ifndef DASH_KEY_UNTOAST_H
#define DASH_KEY_UNTOAST_H

#include "access/htup.h"
#include "utils/relcache.h"

/* Might the tuple's TOAST rows vanish under us?  No snapshot protects those of an abort. */
extern bool dash_toast_may_vanish(HeapTuple tuple);

/*
 * The tuple, or a copy in the current context, with no TOAST pointer in a column that
 * the index reads.  Returns NULL if such a value is gone, where core would raise an error.
 */
extern HeapTuple dash_untoast(Relation heap, Relation index, HeapTuple tuple);

#endif /* DASH_KEY_UNTOAST_H */
