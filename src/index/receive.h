/*
 * receive.h
 *	  Copy an index's pages into a receiving pool, beside writers, VACUUM and redo.
 */
#ifndef DASH_INDEX_RECEIVE_H
#define DASH_INDEX_RECEIVE_H

#include "index/make.h"

/* A load of this many pages takes a few milliseconds. */
#define DASH_QUICK_PAGES 32

/* Publish a blank pool.  Returns false, with errno set, if this process did not. */
extern bool dash_receive_begin(DashIndex *index, DashOrder order);

/* Copy one of so many shares of the pages, or all that are left for 1.  The last puts it in use. */
extern void dash_receive_share(DashIndex *index, uint32 shares);

/* How far that has got, from 0 to 1.  The handle has been entered, and has a receiving pool. */
extern double dash_receive_progress(const DashIndex *index);

#endif /* DASH_INDEX_RECEIVE_H */
