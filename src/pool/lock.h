/*
 * lock.h
 *	  Version locks, and the gates that admit one process to recover something.
 *
 * Nobody waits here for longer than a short spin.  After that the attempt ends
 * with DASH_BUSY: its maker lets go of everything, waits, and starts over.  So
 * there are no deadlocks, and no lock is held while a wait is interrupted.
 */
#ifndef DASH_POOL_LOCK_H
#define DASH_POOL_LOCK_H

#include "pool/pool.h"

/* The attempt may be repeated.  It reaches a caller only if the host ends the wait. */
#define DASH_BUSY DASH_INTERRUPTED

#define DASH_LOCK_SPINS 128

/*
 * A lock is a counter that is odd while it is held.  The lock bit is thus the
 * lowest, and no overflow of the version can carry into it.
 */
DASH_INLINE bool
dash_is_locked(uint32_t version)
{
	return (version & 1) != 0;
}

DASH_INLINE void
dash_pause(void)
{
#if defined(__x86_64__)
	__builtin_ia32_pause();
#else
	__atomic_signal_fence(__ATOMIC_SEQ_CST);
#endif
}

DASH_INLINE DashStatus
dash_blocked_by(DashPool *pool, const void *lock, uint64_t value)
{
	pool->blocker = (DashBlocker){lock, value};
	return DASH_BUSY;
}

DASH_INLINE bool
dash_try_lock(uint32_t *lock)
{
	if ((__atomic_fetch_or(lock, 1, __ATOMIC_ACQ_REL) & 1) != 0)
		return false;

	/* A reader that sees any of our stores must see the lock taken too. */
	__atomic_thread_fence(__ATOMIC_RELEASE);
	return true;
}

DASH_INLINE DashStatus
dash_lock(DashPool *pool, uint32_t *lock)
{
	uint32_t version;

	if (dash_likely(dash_try_lock(lock)))
		return DASH_OK;
	for (int spins = 0; spins < DASH_LOCK_SPINS; spins++)
	{
		dash_pause();
		if (!dash_is_locked(dash_load(lock)) && dash_try_lock(lock))
			return DASH_OK;
	}
	version = dash_load(lock);
	return dash_is_locked(version) ? dash_blocked_by(pool, lock, version) : DASH_BUSY;
}

/* Only its holder changes a lock.  Unlike an atomic store, this needs no register. */
DASH_INLINE void
dash_unlock(uint32_t *lock)
{
	__atomic_thread_fence(__ATOMIC_RELEASE);
	++*lock;
	__atomic_signal_fence(__ATOMIC_SEQ_CST);
}

/* What an optimistic reader remembers of a lock.  Its holder's guard always holds. */
typedef struct DashGuard
{
	const uint32_t *lock;
	uint32_t		version;
} DashGuard;

DASH_INLINE DashGuard
dash_guard(const uint32_t *lock)
{
	return (DashGuard){lock, dash_load(lock)};
}

/* Was everything that was read since the guard was taken left alone meanwhile? */
DASH_INLINE bool
dash_guard_holds(DashGuard guard)
{
	return dash_likely(dash_still_is(guard.lock, guard.version));
}

/*
 * A gate holds twice the epoch in which its object was last recovered, plus one
 * while that is under way.  One left half open by a crash is simply out of date.
 */
DASH_INLINE uint64_t
dash_open_gate(const DashPool *pool)
{
	return pool->epoch * 2;
}

/* With DASH_OK, the caller either may go on, or (*claimed) must recover and release. */
static inline DashStatus
dash_gate_claim(DashPool *pool, uint64_t *gate, bool *claimed)
{
	uint64_t open = dash_open_gate(pool);
	uint64_t seen = dash_load(gate);

	*claimed = false;
	if (seen == open)
		return DASH_OK;
	if (seen == open + 1)
		return dash_blocked_by(pool, gate, seen);
	*claimed = dash_swap_if(gate, &seen, open + 1);
	return *claimed ? DASH_OK : DASH_BUSY;
}

static inline DashStatus
dash_gate_release(const DashPool *pool, uint64_t *gate, DashStatus outcome)
{
	dash_store(gate, outcome == DASH_OK ? dash_open_gate(pool) : 0);
	return outcome;
}

#endif /* DASH_POOL_LOCK_H */
