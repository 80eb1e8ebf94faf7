/*
 * targets.h
 *	  Find the dash indexes whose keys can be told from a plan's rows.
 *
 * Both functions return a list of descriptions (see hint.h), which is empty unless reading
 * ahead would pay.  They take no lock.
 */
#ifndef DASH_AHEAD_TARGETS_H
#define DASH_AHEAD_TARGETS_H

#include "ahead/harmless.h"

/* Those that the inner side searches for each row of the outer side. */
extern List *dash_targets_of_join(DashScrutiny *scrutiny, const NestLoop *loop);

/* Those that each row of the source goes into. */
extern List *dash_targets_of_insert(const PlannedStmt *statement, const ModifyTable *insert);

#endif /* DASH_AHEAD_TARGETS_H */
