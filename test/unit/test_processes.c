/*
 * test_processes.c
 *	  Several processes use one table at once, and are killed while they do.
 */
#include <err.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "pool/hooks.h"
#include "support/ledger.h"

#define WORKERS 4

static void
start_workers(Fixture *fixture, Ledger *ledger, uint64_t turns, pid_t pids[WORKERS])
{
	for (int i = 0; i < WORKERS; i++)
	{
		Random random = {random_next(&fixture->random)};

		pids[i] = fork();
		assert_true(pids[i] >= 0);
		if (pids[i] == 0)
		{
			DashTable  *table;
			const char *fault = "could not open the table";

			prctl(PR_SET_PDEATHSIG, SIGKILL);
			(void) signal(SIGSEGV, SIG_DFL); /* cmocka's handlers would go on to the next test */
			(void) signal(SIGBUS, SIG_DFL);
			if (dash_table_open(fixture->directory, &fixture->hosts[i + 1], &table) == DASH_OK)
				fault = ledger_work(ledger, table, random, turns);
			if (fault != NULL)
				warnx("%s", fault);
			_exit(fault == NULL ? EXIT_SUCCESS : EXIT_FAILURE);
		}
	}
}

/* Returns how many ended otherwise than expected. */
static int
reap_workers(const pid_t pids[WORKERS], int expected_status)
{
	int surprises = 0;

	for (int i = 0; i < WORKERS; i++)
	{
		int status;

		surprises += waitpid(pids[i], &status, 0) != pids[i] || status != expected_status;
	}
	return surprises;
}

static bool
a_worker_has_ended(void)
{
	siginfo_t child = {0};

	return waitid(P_ALL, 0, &child, WEXITED | WNOHANG | WNOWAIT) != 0 || child.si_pid != 0;
}

static void
work_together(Fixture *fixture, Shape shape, size_t nkeys, uint64_t tides)
{
	Ledger *ledger = ledger_make(&fixture->layout, shape, nkeys);
	pid_t	pids[WORKERS];

	fixture_create(fixture);
	start_workers(fixture, ledger, tides * ledger->nentries, pids);
	assert_int_equal(reap_workers(pids, 0), 0);
	assert_no_fault(ledger_audit(ledger, fixture->table));
	assert_true(fixture_stats(fixture).keys > nkeys / 2);
	ledger_free(ledger);
}

static void
readers_and_writers_agree_while_the_pool_gains_parts(Fixture *fixture)
{
	dash_hooks.part_blocks = 32;
	work_together(fixture, UNIFORM, 20000, 5);
}

static void
readers_and_writers_agree_in_crowded_buckets(Fixture *fixture)
{
	work_together(fixture, CROWDED, 600, 61);
}

static void
readers_and_writers_agree_in_one_chain_of_stash_buckets(Fixture *fixture)
{
	work_together(fixture, INSEPARABLE, 200, 31);
}

/* Every third time, the next workers are the first to touch the table, and recover it. */
static void
killed_workers_lose_nothing(Fixture *fixture)
{
	Ledger *ledger = ledger_make(&fixture->layout, CROWDED, 1500);

	dash_hooks.part_blocks = 32;
	fixture_create(fixture);
	for (int crash = 1; crash <= 25; crash++)
	{
		uint64_t last_turn = ledger->turns + random_magnitude(&fixture->random, 12);
		pid_t	 pids[WORKERS];

		start_workers(fixture, ledger, UINT64_MAX, pids);
		while (dash_load(&ledger->turns) < last_turn && !a_worker_has_ended())
			usleep(100);
		for (int i = 0; i < WORKERS; i++)
			kill(pids[i], SIGKILL);
		assert_int_equal(reap_workers(pids, SIGKILL), 0);

		fixture_crash(fixture, 1);
		if (crash % 3 == 0)
			continue;
		fixture_open(fixture);
		assert_no_fault(ledger_audit(ledger, fixture->table));
	}
	ledger_free(ledger);
}

int
main(void)
{
	static const Test tests[] = {
		TEST(readers_and_writers_agree_while_the_pool_gains_parts),
		TEST(readers_and_writers_agree_in_crowded_buckets),
		TEST(readers_and_writers_agree_in_one_chain_of_stash_buckets),
		TEST(killed_workers_lose_nothing),
	};

	return run_for_each_layout(tests, lengthof(tests));
}
