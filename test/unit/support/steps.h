/*
 * steps.h
 *	  Taking control at any basic block of the table's code.
 *
 * The "stepped" build compiles src/ with -fsanitize-coverage=trace-pc, so each
 * basic block begins with a call to us.  That gives tests a clock that is the
 * same on every run, and lets them stop a call anywhere without hooks in it.
 */
#ifndef DASH_TEST_STEPS_H
#define DASH_TEST_STEPS_H

#include <stdint.h>

extern uint64_t steps_taken(void);

/* Call the function once, that many steps from now.  Zero cancels. */
extern void after_steps(uint64_t count, void (*function)(void));

/* The same, but just before the atomic store that is that many from now. */
extern void before_store(uint64_t count, void (*function)(void));

#endif /* DASH_TEST_STEPS_H */
