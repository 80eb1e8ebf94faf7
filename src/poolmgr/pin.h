/*
 * pin.h
 *	  Pins keep a pool's storage from being removed while a process may be touching it.
 *
 * A process has one pin, which names at most two pools.  It sets the pin and then checks that
 * they are still in use; whoever discards a pool says so and then checks the pins.
 */
#ifndef DASH_POOLMGR_PIN_H
#define DASH_POOLMGR_PIN_H

#include "poolmgr/desc.h"

extern pg_atomic_uint64 *dash_my_pin;

/* Either may be NULL. */
extern uint64 dash_pin_of(const DashPoolDesc *first, const DashPoolDesc *second);
extern void	  dash_set_pin(uint64 pin);

/* Does another process have it pinned? */
extern bool dash_is_pinned(const DashPoolDesc *desc);

static inline void
dash_unpin(void)
{
	/* Every access to the pool comes first. */
	__atomic_thread_fence(__ATOMIC_RELEASE);
	pg_atomic_write_u64(dash_my_pin, 0);
}

#endif /* DASH_POOLMGR_PIN_H */
