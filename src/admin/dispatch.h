/*
 * dispatch.h
 *	  The launcher's workers: which job they do next, and when they must end.
 */
#ifndef DASH_ADMIN_DISPATCH_H
#define DASH_ADMIN_DISPATCH_H

#include "postmaster/bgworker.h"

#include "page/tag.h"

/*
 * A job is the tag of the index whose pool is wanted, and reaches a worker in bgw_extra.  With no
 * file number it asks for a survey of the database's indexes.
 */
typedef DashIndexTag DashJob;

extern BackgroundWorker dash_describe_process(const char *name, const char *function);

/* Have every database surveyed, as is due after a start and after a promotion. */
extern void dash_plan_surveys(void);

/* Start, reinforce or end workers.  Returns whether any is running. */
extern bool dash_direct_workers(void);

/* For the launcher's exit. */
extern void dash_end_workers(int code, Datum arg);

#endif /* DASH_ADMIN_DISPATCH_H */
