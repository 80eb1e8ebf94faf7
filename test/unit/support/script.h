/*
 * script.h
 *	  A fixed life of a small table, in which every kind of change occurs.
 */
#ifndef DASH_TEST_SCRIPT_H
#define DASH_TEST_SCRIPT_H

#include "support/model.h"

typedef enum Action
{
	INSERT,
	DELETE,
	SHRINK,
	SKIP_BLOCKS, /* leave a gap in the pool that only a shrink reclaims */
} Action;

#define MAX_DELETED_PAYLOADS 600

/* One call.  It concerns "count" consecutive payloads of one key. */
typedef struct Operation
{
	Action	 action;
	size_t	 key;
	uint64_t payload;
	size_t	 count;
	uint32_t lane; /* that a small transaction takes, as if others were busy */
} Operation;

typedef struct Script
{
	Shape	   shape;
	size_t	   nkeys;
	Operation *operations;
	size_t	   count;
	size_t	   prelude; /* this many only set the scene */
	size_t	   part_blocks;
} Script;

/* Keys come, most of them go, the table shrinks, and they come again. */
extern Script script_of_keys(Shape shape, size_t nkeys);

/* The same for the payloads of a few keys. */
extern Script script_of_payloads(void);

/* A shrink finds the table scattered over its pool, and moves it together. */
extern Script script_of_gaps(size_t nkeys);

extern DashStatus operation_run(const Operation *operation, const Model *model, DashTable *table);
extern void		  operation_record(const Operation *operation, Model *model);

/* Record as much of an unfinished operation as the table shows. */
extern DashStatus operation_observe(const Operation *operation, Model *model, DashTable *table);

#endif /* DASH_TEST_SCRIPT_H */
