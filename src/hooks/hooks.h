/*
 * hooks.h
 *	  What dash adds to the planner and the executor.
 */
#ifndef DASH_HOOKS_HOOKS_H
#define DASH_HOOKS_HOOKS_H

#include "nodes/pathnodes.h"
#include "utils/rel.h"

/* plan.c */
extern void dash_cost_estimate(PlannerInfo *root, IndexPath *path, double loop_count,
							   Cost *startup_cost, Cost *total_cost, Selectivity *selectivity,
							   double *correlation, double *pages);
extern void dash_plan_install(void);

/* upsert.c */
extern void dash_upsert_install(void);

/* messages.c */
extern void dash_messages_install(void);

#endif /* DASH_HOOKS_HOOKS_H */
