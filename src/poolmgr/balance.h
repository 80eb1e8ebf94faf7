/*
 * balance.h
 *	  Decide which pools leave memory, and which come into it.
 *
 * A pool moves only by being loaded in the other place, while it goes on serving.  One that is
 * small or idle is not worth that: it is discarded, and loaded again if it is wanted.
 */
#ifndef DASH_POOLMGR_BALANCE_H
#define DASH_POOLMGR_BALANCE_H

/* Learn which pools are in use, and plan moves into memory.  The launcher calls this each round. */
extern void dash_review_pools(void);

/* Get back under the limit.  Returns true if memory is so scarce that this is urgent. */
extern bool dash_relieve_memory(void);

#endif /* DASH_POOLMGR_BALANCE_H */
