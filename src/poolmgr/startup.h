/*
 * startup.h
 *	  Which of the pools that are there when the server starts can be believed.
 */
#ifndef DASH_POOLMGR_STARTUP_H
#define DASH_POOLMGR_STARTUP_H

/* Called at each start, and again after a backend's crash, before any redo. */
extern void dash_startup(void);

/* Called when redo has ended, before any session can start. */
extern void dash_startup_after_redo(void);

/* Records the timeline.  The launcher calls this once it finds itself on a primary. */
extern void dash_startup_after_promotion(void);

#endif /* DASH_POOLMGR_STARTUP_H */
