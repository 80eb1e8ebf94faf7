/*
 * balance.h
 *	  The launcher's care of pools: into memory when written, to rest when idle.
 */
#ifndef DASH_POOLMGR_BALANCE_H
#define DASH_POOLMGR_BALANCE_H

#define DASH_ROUND_MS 500

/* Without a launcher, sessions must notice failed writes and free space.  This ends our pin. */
extern void dash_stand_in_for_launcher(void);

/* Call this once a round.  "go_on" is called often during long work, and can end it. */
extern void dash_tend_pools(bool (*go_on)(void));

#endif /* DASH_POOLMGR_BALANCE_H */
