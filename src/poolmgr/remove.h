/*
 * remove.h
 *	  Remove the pools that are out of use, or that no index has any more.
 *
 * A drop hook cannot do this, since the drop may yet be rolled back, be prepared, or happen
 * on another server.  None of this needs a database, or waits for one index's sake.
 */
#ifndef DASH_POOLMGR_REMOVE_H
#define DASH_POOLMGR_REMOVE_H

/* Free the space of retired pools that nobody has pinned.  This ends our own pin. */
extern void dash_sweep_retired(void);

/* Retire the pools whose indexes have gone, looking at a few in each call. */
extern void dash_sweep_dropped(void);

#endif /* DASH_POOLMGR_REMOVE_H */
