/*
 * pin.c
 *	  Pins keep a pool's storage from being removed while a process may be touching it.
 *
 * Each half of a pin is a descriptor's number, counted from 1, or 0.
 */
#include "postgres.h"

#include <signal.h>

#include "storage/ipc.h"
#include "storage/proc.h"

#include "compat.h"
#include "poolmgr/pin.h"
#include "poolmgr/shared.h"
#include "poolmgr/state.h"

/* Stands in for this process's pin until it has set one. */
static pg_atomic_uint64 no_pin;

pg_atomic_uint64 *dash_my_pin = &no_pin;

static uint32
number_of(const DashPoolDesc *desc)
{
	return desc != NULL ? (uint32) (desc - dash_state->descs + 1) : 0;
}

uint64
dash_pin_of(const DashPoolDesc *first, const DashPoolDesc *second)
{
	return (uint64) number_of(second) << 32 | number_of(first);
}

/* The server now crashes.  If it kept a pool that cannot be read, it would do so again. */
static void
blame_pinned_pools(int signal_number)
{
	for (uint64 pin = pg_atomic_read_u64(dash_my_pin); pin != 0; pin >>= 32)
	{
		if ((uint32) pin != 0)
			dash_state->descs[(uint32) pin - 1].faulted = true;
	}
	(void) raise(signal_number);
}

static void
unpin_at_exit(int code, Datum arg)
{
	dash_unpin();
	dash_my_pin = &no_pin;
}

static void
begin_pinning(void)
{
	struct sigaction action = {.sa_handler = blame_pinned_pools, .sa_flags = (int) SA_RESETHAND};
	struct sigaction old;

	if (sigaction(SIGBUS, NULL, &old) == 0 && old.sa_handler == SIG_DFL)
		sigaction(SIGBUS, &action, NULL);
	on_shmem_exit(unpin_at_exit, 0);
	dash_my_pin = &dash_shared->pins[dash_my_proc_number()].word;
}

void
dash_set_pin(uint64 pin)
{
	if (unlikely(dash_my_pin == &no_pin))
		begin_pinning();
	pg_atomic_exchange_u64(dash_my_pin, pin);
	if ((uint32) pin != 0 && unlikely(!dash_state->descs[(uint32) pin - 1].used))
		dash_state->descs[(uint32) pin - 1].used = true;
}

bool
dash_is_pinned(const DashPoolDesc *desc)
{
	uint32 number = number_of(desc);

	pg_memory_barrier();
	for (int i = 0; i < dash_shared->nprocesses; i++)
	{
		pg_atomic_uint64 *word = &dash_shared->pins[i].word;
		uint64			  pin = pg_atomic_read_u64(word);

		if ((pin >> 32 == number || (uint32) pin == number) && word != dash_my_pin)
			return true;
	}
	pg_memory_barrier();
	return false;
}
