/*
 * steps.c
 *	  The callback of the compiler's instrumentation.
 */
#include "support/steps.h"

static uint64_t taken;
static uint64_t due;
static void (*due_function)(void);

extern void take_step(void) __asm__("__sanitizer_cov_trace_pc");

void
take_step(void)
{
	if (++taken == due)
		due_function();
}

uint64_t
steps_taken(void)
{
	return taken;
}

void
after_steps(uint64_t count, void (*function)(void))
{
	due = taken + count;
	due_function = function;
}
