/*
 * pause.h
 *	  Let long work on an index be cancelled, or give way to DDL.
 */
#ifndef DASH_INDEX_PAUSE_H
#define DASH_INDEX_PAUSE_H

#include "utils/relcache.h"

/* Set in a worker, whose work ends in ERRCODE_LOCK_NOT_AVAILABLE if DDL or redo waits for it. */
extern bool dash_gives_way;

/* Call this now and then, holding no buffer lock. */
extern void dash_index_pause(Relation index);

#endif /* DASH_INDEX_PAUSE_H */
