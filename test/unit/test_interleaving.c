/*
 * test_interleaving.c
 *	  Calls give right answers wherever they are stopped while others run.
 *
 * Real processes are seldom preempted in the few instructions that matter.  Here
 * the workers are coroutines, and a seeded scheduler switches between them at any
 * basic block or store, so a failure also repeats.
 */
#include <stdlib.h>
#include <ucontext.h>

#include "pool/hooks.h"
#include "support/ledger.h"
#include "support/steps.h"

#define WORKERS		3
#define STACK_BYTES (1 << 20)

static struct
{
	Fixture	   *fixture;
	Ledger	   *ledger;
	uint64_t	turns;
	ucontext_t	scheduler;
	ucontext_t	workers[WORKERS];
	DashTable  *tables[WORKERS];
	bool		finished[WORKERS];
	int			running; /* or -1 */
	const char *fault;
} stage;

static void
yield(void)
{
	if (stage.running >= 0)
		swapcontext(&stage.workers[stage.running], &stage.scheduler);
}

/* A worker that would sleep gives up its turn instead. */
extern int yield_for_nanosleep(const void *time, void *left) __asm__("__wrap_nanosleep");
extern int yield_for_sched_yield(void) __asm__("__wrap_sched_yield");

int
yield_for_sched_yield(void)
{
	yield();
	return 0;
}

int
yield_for_nanosleep(const void *time, void *left)
{
	return yield_for_sched_yield();
}

static void
work(void)
{
	Random random = {random_next(&stage.fixture->random)};

	stage.fault = ledger_work(stage.ledger, stage.tables[stage.running], random, stage.turns);
	stage.finished[stage.running] = true;
}

static void
prepare_worker(int worker, char *stack)
{
	ucontext_t *context = &stage.workers[worker];

	stage.tables[worker] = fixture_attach(stage.fixture, worker + 1);
	stage.finished[worker] = false;
	getcontext(context);
	context->uc_stack = (stack_t){.ss_sp = stack, .ss_size = STACK_BYTES};
	context->uc_link = &stage.scheduler;
	makecontext(context, work, 0);
}

/* Run new workers until they are done, or kill them all after that many switches. */
static void
interleave(uint64_t switches, int longest_run_bits)
{
	static char stacks[WORKERS][STACK_BYTES];
	Random	   *random = &stage.fixture->random;
	int			left = WORKERS;

	stage.running = -1;
	for (int worker = 0; worker < WORKERS; worker++)
		prepare_worker(worker, stacks[worker]);
	while (left > 0 && stage.fault == NULL && switches > 0)
	{
		int worker = (int) random_below(random, WORKERS);

		if (stage.finished[worker])
			continue;
		stage.running = worker;
		if (random_one_in(random, 2))
			before_store(random_magnitude(random, longest_run_bits - 6), yield);
		else
			after_steps(random_magnitude(random, longest_run_bits), yield);
		swapcontext(&stage.scheduler, &stage.workers[worker]);
		left -= stage.finished[worker];
		switches--;
	}
	after_steps(0, NULL);
	stage.running = -1;
	for (int worker = 0; worker < WORKERS; worker++)
		dash_table_close(stage.tables[worker]);
	assert_no_fault(stage.fault);
}

static void
set_stage(Fixture *fixture, Shape shape, size_t nkeys)
{
	dash_hooks.part_blocks = 32;
	fixture_create(fixture);
	stage.fixture = fixture;
	stage.ledger = ledger_make(&fixture->layout, shape, scaled(fixture, nkeys));
	stage.turns = 0;
	stage.fault = NULL;
}

/* Short runs mingle two calls finely; long ones fit a whole split into a lookup. */
static void
play(Fixture *fixture, Shape shape, size_t nkeys, uint64_t tides)
{
	set_stage(fixture, shape, nkeys);
	for (int bits = 10; bits <= 16; bits += 3)
	{
		stage.turns +=
			(fixture->layout.narrow ? (tides + 1) * 2 / 3 : tides) * stage.ledger->nentries;
		interleave(UINT64_MAX, bits);
		assert_no_fault(ledger_audit(stage.ledger, fixture->table));
	}
	ledger_free(stage.ledger);
}

static void
in_crowded_buckets(Fixture *fixture)
{
	play(fixture, CROWDED, 250, 20);
}

/* In a full segment, neighbouring targets displace into each other's buckets. */
static void
in_full_segments(Fixture *fixture)
{
	play(fixture, (Shape){0xc0000000, 0}, 270, 30);
}

/* Two targets, far apart: only the stash's lock keeps their writers from each other. */
static void
in_a_shared_stash(Fixture *fixture)
{
	play(fixture, (Shape){BUCKET_BITS >> 1 & BUCKET_BITS, 0}, 84, 30);
}

static void
in_one_chain_of_stash_buckets(Fixture *fixture)
{
	play(fixture, INSEPARABLE, 100, 8);
}

static void
in_many_segments(Fixture *fixture)
{
	play(fixture, CROWDED, 3000, 2);
}

/* The workers die together with several calls unfinished, and race to recover. */
static void
with_crashes(Fixture *fixture)
{
	set_stage(fixture, CROWDED, 400);
	stage.turns = UINT64_MAX;
	for (int crash = 1; crash <= 400; crash++)
	{
		interleave(random_magnitude(&fixture->random, 10), 12);
		fixture_crash(fixture, 1);
		if (crash % 4 != 0)
			continue;
		fixture_open(fixture);
		assert_no_fault(ledger_audit(stage.ledger, fixture->table));
	}
	ledger_free(stage.ledger);
}

int
main(void)
{
	static const Test tests[] = {
		TEST(in_crowded_buckets), TEST(in_full_segments),
		TEST(in_a_shared_stash),  TEST(in_one_chain_of_stash_buckets),
		TEST(in_many_segments),	  TEST(with_crashes),
	};

	stage.running = -1;
	return run_for_each_layout(tests, lengthof(tests));
}
