/*
 * mover.h
 *	  The launcher's care of pools: into memory when written, to rest when idle.
 */
#ifndef DASH_HOME_MOVER_H
#define DASH_HOME_MOVER_H

/* Call this about twice a second.  "go_on" is called often during long work, and can end it. */
extern void dash_tend_pools(bool (*go_on)(void));

#endif /* DASH_HOME_MOVER_H */
