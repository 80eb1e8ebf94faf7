/*
 * steps.c
 *	  The callback of the compiler's instrumentation.
 */
#include "support/steps.h"
#include "support/stepping.h"

static uint64_t taken;
static uint64_t due;
static uint64_t stores_left;
static void (*due_function)(void);

extern void take_step(void) __asm__("__sanitizer_cov_trace_pc");

void
take_step(void)
{
	if (++taken == due)
		due_function();
}

void
step_before_store(void)
{
	if (stores_left > 0 && --stores_left == 0)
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
	stores_left = 0;
}

void
before_store(uint64_t count, void (*function)(void))
{
	after_steps(0, function);
	stores_left = count;
}
