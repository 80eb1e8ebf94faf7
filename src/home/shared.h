/*
 * shared.h
 *	  What processes tell each other about pools, in ordinary shared memory.
 */
#ifndef DASH_HOME_SHARED_H
#define DASH_HOME_SHARED_H

#include "port/atomics.h"
#include "storage/latch.h"
#include "storage/spin.h"

#include "table/table.h"

#define DASH_SIGNAL_STRIPES 1024
#define DASH_MAX_REQUESTS	64

/* Several indexes share each of these, so a count may also rise for no reason. */
typedef struct DashSignals
{
	pg_atomic_uint64 changes; /* the note or the pool's directory has changed */
	pg_atomic_uint64 vacuums; /* a VACUUM is about to free TIDs for reuse */
} DashSignals;

/* Asks for the pools of a database, or of all, to be mended once a transaction has ended. */
typedef struct DashRequest
{
	Oid			  database;
	TransactionId after;
} DashRequest;

typedef enum DashJob
{
	DASH_JOB_SWEEP, /* see dash_sweep() */
	DASH_JOB_MEND,	/* see dash_mend() */
	DASH_JOB_COUNT,
} DashJob;

/* How a worker's job ended, from worst to best. */
typedef enum DashOutcome
{
	DASH_OUTCOME_FAILED,
	DASH_OUTCOME_POSTPONED,	 /* other work was in its way */
	DASH_OUTCOME_UNFINISHED, /* the same worker goes on, in a new transaction */
	DASH_OUTCOME_DONE,
} DashOutcome;

typedef struct DashShared
{
	DashSignals		 signals[DASH_SIGNAL_STRIPES];
	pg_atomic_uint64 removals;		  /* a pool is gone; unmap it when convenient */
	bool			 generation_used; /* a note may name the current generation */
	DashOutcome		 outcomes[DASH_JOB_COUNT];

	slock_t		mutex; /* protects the rest */
	Latch	   *launcher;
	bool		requests_overflowed;
	int			nrequests;
	DashRequest requests[DASH_MAX_REQUESTS];
} DashShared;

/* NULL unless the library was preloaded. */
extern DashShared *dash_shared;

extern void dash_shared_install(void);
extern void dash_require_preload(void);

/* What this process lends to its tables. */
extern const DashHost *dash_host(void);

/* After DASH_INTERRUPTED: act on whatever ended the wait. */
extern void dash_handle_interrupts(void);

/* Queue a DashRequest for the launcher.  Either argument may be invalid, for "all" and "now". */
extern void dash_request_mending(Oid database, TransactionId after);

static inline DashSignals *
dash_signals(uint64 build_id)
{
	return &dash_shared->signals[build_id % DASH_SIGNAL_STRIPES];
}

#endif /* DASH_HOME_SHARED_H */
