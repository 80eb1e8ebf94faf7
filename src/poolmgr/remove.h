/*
 * remove.h
 *	  Give back the space of pools that are out of use, or whose index has gone.
 *
 * A drop hook cannot do this, since the drop may yet be rolled back, be prepared, or be replayed.
 */
#ifndef DASH_POOLMGR_REMOVE_H
#define DASH_POOLMGR_REMOVE_H

/* Discard the pools whose indexes' files have gone, looking at a few in each call. */
extern void dash_discard_dropped(void);

/* Discard this database's pools whose indexes a crash has undone.  This reads the catalog. */
extern void dash_discard_orphans(void);

/*
 * Remove the discarded pools that nobody has pinned, for about so long.  Returns false if time ran
 * out.  This ends our own pin.  It can be cancelled, but not in the midst of deleting a file.
 */
extern bool dash_remove_discarded(int budget_ms, bool files_too);

/* Without a launcher, sessions do all that now and then, and watch for failed writes. */
extern void dash_stand_in_for_launcher(void);

#endif /* DASH_POOLMGR_REMOVE_H */
