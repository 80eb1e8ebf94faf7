/*
 * attempt.h
 *	  Running an operation as a series of attempts, with waits in between.
 *
 * An attempt never waits.  Throughout one, the process is shown as present; in between,
 * it holds no lock and no pointer to anything that can be freed.  So once every attempt
 * that was under way has ended, nobody can reach what was unlinked before, and nobody
 * holds a lock that was taken before.
 */
#ifndef DASH_TABLE_CORE_ATTEMPT_H
#define DASH_TABLE_CORE_ATTEMPT_H

#include "table/core/local.h"

/* The states of a presence word.  Its process only ever stores the first two. */
enum
{
	DASH_ABSENT,
	DASH_PRESENT,
	DASH_AWAITED, /* present, and marked by a process that waits for this attempt to end */
};

typedef DashStatus (*DashAttempt)(DashTable *table, void *argument);

/* Ask the kernel to fence this process on behalf of others.  Returns false if it will not. */
extern bool dash_register_for_fences(void);

/* Wait for the end of every attempt that is under way in another process. */
extern DashStatus dash_await_attempts(DashTable *table);

/* Having seen DASH_BUSY, wait and try again until there is another outcome. */
extern DashStatus dash_retry(DashTable *table, DashAttempt attempt, void *argument);

/* Make attempts at a transaction that needs no bucket locks. */
typedef void (*DashChange)(DashTable *table, void *argument);

extern DashStatus dash_run_transaction(DashTable *table, DashChange change, void *argument);

/*
 * The presence must be visible before the directory is read.  A fence here would
 * keep one lookup's cache misses from overlapping the next one's, so the rare
 * process that looks at presences has the kernel fence everyone instead.
 */
DASH_INLINE void
dash_enter_unfenced(DashTable *table)
{
	dash_store(table->presence, DASH_PRESENT);
	__atomic_signal_fence(__ATOMIC_SEQ_CST);
}

DASH_INLINE void
dash_enter(DashTable *table)
{
	dash_enter_unfenced(table);
	if (dash_unlikely(table->must_fence))
		__atomic_thread_fence(__ATOMIC_SEQ_CST);
}

DASH_INLINE void
dash_leave(DashTable *table)
{
	dash_store(table->presence, DASH_ABSENT);
}

DASH_INLINE DashStatus
dash_attempt(DashTable *table, DashAttempt attempt, void *argument)
{
	DashStatus status;

	dash_enter(table);
	status = attempt(table, argument);
	dash_leave(table);
	return status;
}

DASH_INLINE DashStatus
dash_run(DashTable *table, DashAttempt attempt, void *argument)
{
	DashStatus status = dash_attempt(table, attempt, argument);

	return dash_likely(status != DASH_BUSY) ? status : dash_retry(table, attempt, argument);
}

/* Between attempts: is the call to go on?  In a pass, this may longjmp. */
extern DashStatus dash_poll(DashTable *table);

/* Run a call whose work would be lost if it were interrupted; see DashHost.service_interrupts. */
typedef DashStatus (*DashPass)(DashTable *table, void *argument);

extern DashStatus dash_run_pass(DashTable *table, DashPass pass, void *argument);

#endif /* DASH_TABLE_CORE_ATTEMPT_H */
