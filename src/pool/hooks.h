/*
 * hooks.h
 *	  What tests may observe and provoke.  None of it exists in a normal build.
 */
#ifndef DASH_POOL_HOOKS_H
#define DASH_POOL_HOOKS_H

#include <stddef.h>
#include <stdint.h>

#ifdef DASH_TEST_HOOKS

typedef struct DashHooks
{
	/* Called for each flush and fence that persistent memory would need. */
	void (*flush)(const void *start, size_t bytes);
	void (*fence)(void);

	/* If not zero, a new part has only this many blocks to spare. */
	uint64_t part_blocks;
} DashHooks;

extern DashHooks dash_hooks;

/*
 * If $DASH_KILL_DIR holds a file of this name, remove it and die of SIGKILL.  The
 * word "stop" in the file asks for SIGSTOP instead.
 */
extern void dash_kill_point(const char *name);

#else
#define dash_kill_point(name) ((void) 0)
#endif

#endif /* DASH_POOL_HOOKS_H */
