/*
 * harmless.h
 *	  Which plans and expressions may run earlier than they would have.
 */
#ifndef DASH_AHEAD_HARMLESS_H
#define DASH_AHEAD_HARMLESS_H

#include "nodes/plannodes.h"

/* Set the first two fields, and zero the last. */
typedef struct DashScrutiny
{
	const PlannedStmt *statement;
	bool			   settings_fixed; /* nothing in the statement can change a setting */

	/*
	 * The PARAM_EXEC parameters that were met.  An initplan runs when its parameter is first
	 * read, so a verdict of harmless holds only while none of these is waiting for one.
	 */
	List *params;
} DashScrutiny;

/* Once the plan has returned a row, may the rest be asked for at any time? */
extern bool dash_plan_is_harmless(DashScrutiny *scrutiny, Plan *plan);

/* May the expression be evaluated at any time, and any number of times? */
extern bool dash_expression_is_harmless(DashScrutiny *scrutiny, Node *expression);

#endif /* DASH_AHEAD_HARMLESS_H */
