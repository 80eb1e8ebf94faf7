/*
 * shared.h
 *	  What processes tell each other about pools, in ordinary shared memory.
 */
#ifndef DASH_POOLMGR_SHARED_H
#define DASH_POOLMGR_SHARED_H

#include "access/transam.h"
#include "port/atomics.h"
#include "storage/latch.h"
#include "storage/lwlock.h"
#include "storage/spin.h"

#include "poolmgr/desc.h"
#include "table/table.h"

#define DASH_SIGNAL_STRIPES 1024
#define DASH_KEY_LOCKS		256
#define DASH_MAX_REQUESTS	64

/* Several indexes share each of these, so a count may also rise for no reason. */
typedef struct DashSignals
{
	pg_atomic_uint64 changes; /* a pool has come or gone */
	pg_atomic_uint64 vacuums; /* a VACUUM is about to free TIDs for reuse */
} DashSignals;

/* Asks for a worker in a database, once a transaction has ended. */
typedef struct DashRequest
{
	Oid			  database;
	TransactionId after;
} DashRequest;

/* How a worker's job ended, from worst to best. */
typedef enum DashOutcome
{
	DASH_OUTCOME_FAILED,
	DASH_OUTCOME_POSTPONED, /* other work was in its way */
	DASH_OUTCOME_DONE,
} DashOutcome;

typedef struct DashShared
{
	DashSignals		 signals[DASH_SIGNAL_STRIPES];
	pg_atomic_uint64 retirements; /* a pool is out of use; unmap it when convenient */
	DashOutcome		 outcome;

	/* See memory.c. */
	pg_atomic_uint64 memory_retry_at;
	pg_atomic_uint32 memory_complaints;

	slock_t		mutex; /* protects the rest */
	Latch	   *launcher;
	bool		requests_overflowed;
	int			nrequests;
	DashRequest requests[DASH_MAX_REQUESTS];
} DashShared;

/* NULL unless the library was preloaded. */
extern DashShared	*dash_shared;
extern LWLock		*dash_notes_lock;
extern LWLockPadded *dash_key_locks;

/* "start" is called in the postmaster at each start, and again after a backend's crash. */
extern void dash_shared_install(void (*start)(void));
extern void dash_require_preload(void);

/* What this process lends to every table.  The rest depends on the pool. */
extern DashHost dash_process_host(void);

/* After DASH_INTERRUPTED: act on whatever ended the wait. */
extern void dash_handle_interrupts(void);

/* Queue a DashRequest for the launcher.  An invalid transaction means "now". */
extern void dash_request_worker(Oid database, TransactionId after);

static inline DashSignals *
dash_signals(uint64 key)
{
	return &dash_shared->signals[key % DASH_SIGNAL_STRIPES];
}

/* Make every process look at the index's notes again.  A full barrier. */
static inline void
dash_announce_change(uint64 key)
{
	pg_atomic_fetch_add_u64(&dash_signals(key)->changes, 1);
}

/*
 * A pin names the pools that a process may be touching, which are at most two, and says
 * whether it may be changing them.  A process sets its pin and then checks that the pools
 * are still in use; whoever retires or seals one says so and then checks the pins.
 */
#define DASH_PIN_WRITING UINT64CONST(1)

extern pg_atomic_uint64 *dash_my_pin;

extern uint64 dash_pin_of(const DashPoolDesc *first, const DashPoolDesc *second);
extern void	  dash_set_pin(uint64 pin);

/* Pin a note that was found without the lock.  Returns whether its pool is in use. */
extern bool dash_pin_note(const DashPoolDesc *note);

/* Does another process have it pinned, with those flags? */
extern bool dash_is_pinned(const DashPoolDesc *note, uint64 flags);

static inline void
dash_unpin(void)
{
	/* Every access to the pool comes first. */
	__atomic_thread_fence(__ATOMIC_RELEASE);
	pg_atomic_write_u64(dash_my_pin, 0);
}

#endif /* DASH_POOLMGR_SHARED_H */
