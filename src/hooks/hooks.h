/*
 * hooks.h
 *	  What dash adds to the planner and the executor.
 */
#ifndef DASH_HOOKS_HOOKS_H
#define DASH_HOOKS_HOOKS_H

#include "nodes/pathnodes.h"
#include "utils/rel.h"

/* cost.c */
extern void dash_cost_estimate(PlannerInfo *root, IndexPath *path, double loop_count,
							   Cost *startup_cost, Cost *total_cost, Selectivity *selectivity,
							   double *correlation, double *pages);
extern void dash_discount_read_ahead(const PlannerInfo *root, const RelOptInfo *rel);

static inline bool
dash_is_our_info(const IndexOptInfo *info)
{
	return (void *) info->amcostestimate == (void *) dash_cost_estimate;
}

/* plan.c */
extern void dash_plan_install(void);

/* uniqueness.c: descriptions to add to the relation's indexes */
extern List *dash_prove_uniqueness(PlannerInfo *root, const RelOptInfo *rel);

/* partial_keys.c: call this for every path that lacks part of its key */
extern void dash_leave_conditions_to_executor(IndexPath *path);

/* new_indexes.c */
extern void dash_new_indexes_install(void);

/* or_lists.c */
extern void dash_or_lists_install(void);

/* foreign_keys.c */
extern void dash_foreign_keys_install(void);

/* InvalidOid if there is no such index. */
extern Oid dash_method_of(Oid index);

/* Copies of the pg_index rows of a table's valid unique indexes of a method, on plain columns. */
extern List *dash_find_key_indexes(Oid table, Oid method);

/* Takes no lock, and raises no error that the statement itself might not.  InvalidOid if none. */
extern Oid dash_peek_at_relation(const RangeVar *name);

/* upsert.c */
extern void dash_upsert_install(void);

/* messages.c */
extern void dash_messages_install(void);

#endif /* DASH_HOOKS_HOOKS_H */
