/*
 * attempt.c
 *	  Waiting: for a lock, and for other processes to end their attempts.
 */
#include "pool/system.h"

#include "pool/transaction.h"
#include "table/core/attempt.h"

/* A waiter first only spins, then yields, then sleeps for longer and longer. */
#define SPIN_ROUNDS		6
#define YIELD_ROUNDS	12
#define SLEEP_STEP_NS	20000
#define MAX_SLEEP_NS	1000000
#define PATIENCE_ROUNDS 64

DashStatus
dash_poll(DashTable *table)
{
	const DashHost *host = table->host;
	DashRef			evacuate_from = table->pool.evacuate_from;

	dash_assert(dash_load(table->presence) == DASH_ABSENT && table->pool.held == 0);
	if (host->interrupted == NULL || !host->interrupted())
		return DASH_OK;
	if (!table->in_pass || host->service_interrupts == NULL)
		return DASH_INTERRUPTED;

	/* The host may never return, so leave the table as the end of the pass would. */
	table->in_pass = false;
	table->pool.evacuate_from = 0;
	host->service_interrupts();
	table->in_pass = true;
	table->pool.evacuate_from = evacuate_from;
	return DASH_OK;
}

DashStatus
dash_run_pass(DashTable *table, DashPass pass, void *argument)
{
	DashStatus status;

	table->in_pass = true;
	status = pass(table, argument);
	table->in_pass = false;
	return status;
}

static DashStatus
back_off(DashTable *table, uint64_t round)
{
	if (round < SPIN_ROUNDS)
	{
		for (int i = 0; i < 1 << round; i++)
			dash_pause();
		return DASH_OK;
	}
	if (dash_poll(table) != DASH_OK)
		return DASH_INTERRUPTED;
	if (round < YIELD_ROUNDS)
		sched_yield();
	else
	{
		uint64_t		sleep = (round - YIELD_ROUNDS + 1) * SLEEP_STEP_NS;
		struct timespec time = {.tv_nsec = (long) dash_min(sleep, MAX_SLEEP_NS)};

		nanosleep(&time, NULL);
	}
	return DASH_OK;
}

bool
dash_register_for_fences(void)
{
	return syscall(SYS_membarrier, MEMBARRIER_CMD_REGISTER_GLOBAL_EXPEDITED, 0, 0) == 0;
}

DashStatus
dash_await_attempts(DashTable *table)
{
	const DashHost *host = table->host;

	__atomic_thread_fence(__ATOMIC_SEQ_CST);
	if (syscall(SYS_membarrier, MEMBARRIER_CMD_GLOBAL_EXPEDITED, 0, 0) != 0 && !table->must_fence)
		return DASH_SYSTEM_ERROR;

	for (int i = 0; i < host->npresences; i++)
	{
		uint64_t *presence = &host->presences[i].word;
		uint64_t  seen = dash_load(presence);

		/* The next attempt may follow too soon for a gap to show, but it removes the mark. */
		if (seen == DASH_PRESENT)
			(void) dash_swap_if(presence, &seen, DASH_AWAITED);
		for (uint64_t round = 0; dash_load(presence) == DASH_AWAITED; round++)
		{
			if (back_off(table, round) != DASH_OK)
				return DASH_INTERRUPTED;
		}
	}
	return DASH_OK;
}

/*
 * A lock is released by the attempt that took it.  One that has the same version
 * after all attempts have ended has no holder: its bit was set by damage.
 */
DashStatus
dash_retry(DashTable *table, DashAttempt attempt, void *argument)
{
	DashBlocker *blocker = &table->pool.blocker;
	DashStatus	 status = DASH_BUSY;

	for (uint64_t round = 0; status == DASH_BUSY; round++)
	{
		DashBlocker suspect = {0};

		if (round % PATIENCE_ROUNDS == PATIENCE_ROUNDS - 1 && blocker->lock != NULL)
		{
			suspect = *blocker;
			status = dash_await_attempts(table);
		}
		else
			status = back_off(table, round);
		if (status != DASH_OK)
			return status;

		blocker->lock = NULL;
		status = dash_attempt(table, attempt, argument);
		if (status == DASH_BUSY && suspect.lock != NULL && blocker->lock == suspect.lock &&
			blocker->value == suspect.value)
			return DASH_DAMAGED;
	}
	return status;
}

typedef struct Transaction
{
	DashChange change;
	void	  *argument;
} Transaction;

static DashStatus
attempt_transaction(DashTable *table, void *argument)
{
	const Transaction *transaction = argument;
	DashStatus		   status = dash_transaction_begin(&table->pool);

	if (status != DASH_OK)
		return status;
	transaction->change(table, transaction->argument);
	return dash_transaction_commit(&table->pool);
}

DashStatus
dash_run_transaction(DashTable *table, DashChange change, void *argument)
{
	return dash_run(table, attempt_transaction, &(Transaction){change, argument});
}
