/*
 * dispatch.h
 *	  The launcher's workers: which database gets them next, and when they must end.
 */
#ifndef DASH_ADMIN_DISPATCH_H
#define DASH_ADMIN_DISPATCH_H

#include "postmaster/bgworker.h"

extern BackgroundWorker dash_describe_process(const char *name, const char *function);

/* Take requests, look at the databases, and start a worker if it is time for one. */
extern void dash_direct_workers(bool want_all);

/* The part of that which cannot wait, as DDL may be waiting for a worker to end. */
extern void dash_watch_workers(void);

extern bool dash_workers_are_running(void);
extern bool dash_workers_are_needed(void);

/* For the launcher's exit. */
extern void dash_end_workers(int code, Datum arg);

#endif /* DASH_ADMIN_DISPATCH_H */
