/*
 * test_state.c
 *	  On persistent memory, a power loss at any moment leaves the ring, the descriptors and the rest
 *	  of the state file such that each pool is right or discarded, and kept if that was promised.
 *
 * A test is a few runs of a server.  The power fails at each moment of each; see server/images.h.
 */
#include "postgres.h"

#include <err.h>
#include <setjmp.h>
#include <unistd.h>

#include <cmocka.h>

#include "server/images.h"
#include "server/server.h"
#include "support/files.h"

/* The Makefile lets this pass if the filter matches in another program. */
#define EXIT_NO_TEST 77

/* The world between two runs. */
static World machine;

#define run(function)                                                                              \
	do                                                                                             \
	{                                                                                              \
		const char *fault_ = run_and_crash(&machine, function);                                    \
                                                                                                   \
		if (fault_ != NULL)                                                                        \
			fail_msg("in %s, %s", #function, fault_);                                              \
	} while (0)

static void
lose_power(void)
{
	cut_power(&machine, machine.wal.flushed);
}

static void
lose_promises(void)
{
	memset(machine.promised, 0, sizeof(machine.promised));
}

static void
start(void)
{
	start_server();
	check_pools();
}

static void
load_both(void)
{
	start();
	insert_rows(0, 1, 2);
	commit();
	load_pool(0, NULL);
	load_pool(1, NULL);
}

static void
load_both_and_stop(void)
{
	load_both();
	stop_server();
}

/* The first insert after a checkpoint flushes the WAL, and the others are left to the ring. */
static void
leave_rows_unflushed(void)
{
	start();
	insert_row(0, 10);
	insert_row(1, 11);
	insert_rows(0, 12, 16);
}

static void
write_rows(void)
{
	load_both();
	insert_rows(0, 3, 4);
	insert_row(1, 3);
	commit();
	vacuum_row(0, 3);
	insert_row(0, 3);
	commit();
	checkpoint();
	insert_rows(1, 4, 5);
}

static void
inserts_and_vacuums_survive(void **state)
{
	run(write_rows);
}

static void
go_round_the_ring(void)
{
	load_both();
	insert_rows(0, 3, DASH_RING_SLOTS + 8);
}

static void
the_ring_may_wrap(void **state)
{
	run(go_round_the_ring);
}

static void
insert_as_rival(void)
{
	insert_row(1, 21);
}

static void
insert_beside_a_rival(void)
{
	start();
	before_unlocked_flush = insert_as_rival;
	insert_row(0, 20);
	if (before_unlocked_flush != NULL)
		found_fault("the rival did not run");
}

/* One process sees what another has stored, and acts on it before the other has flushed it. */
static void
a_writer_may_overtake_a_flush(void **state)
{
	run(load_both_and_stop);
	run(insert_beside_a_rival);
}

/* The new entry equals a lost one, whose LSN is still ahead. */
static void
repeat_a_lost_insert(void)
{
	start();
	insert_row(0, 16);
	commit();
}

static void
recovery_may_be_cut_short(void **state)
{
	run(load_both);
	lose_power();
	run(leave_rows_unflushed);
	lose_power();
	run(repeat_a_lost_insert);
}

static void
insert_during_load(void)
{
	insert_rows(1, 2, 3);
}

static void
replace_pools(void)
{
	load_both();
	discard_pool(0);
	discard_pool(1);
	insert_row(0, 3);
	insert_row(1, 1);
	commit();
	remove_discarded_pools();
	load_pool(1, insert_during_load);
	discard_pool(1);
	load_pool(0, NULL);
	remove_discarded_pools();
	load_pool(1, NULL);
}

static void
descriptors_may_be_reused(void **state)
{
	run(replace_pools);
}

static void
change_one_and_stop(void)
{
	start();
	insert_rows(0, 30, 31);
	commit();
	stop_server();
}

static void
clean_stops_and_starts_survive(void **state)
{
	run(load_both_and_stop);
	lose_power();
	run(leave_rows_unflushed);
	lose_power();
	run(change_one_and_stop);
	lose_power();
	run(start);
}

/* No process asks for a pool, so none is discarded, while the WAL passes its former end. */
static void
write_elsewhere(void)
{
	start_server();
	for (int i = 0; i < 4; i++)
		commit();
	checkpoint();
}

static void
reload_and_repeat(void)
{
	start();
	load_pool(0, NULL);
	insert_row(0, 16);
	commit();
}

static void
flush_rows_for_a_vacuum(void)
{
	leave_rows_unflushed();
	vacuum_row(0, 1);
}

static void
lost_wal_costs_the_pools(void **state)
{
	World after_loss;

	run(load_both_and_stop);
	run(flush_rows_for_a_vacuum);
	cut_power(&machine, machine.checkpoint + 2);
	after_loss = machine;
	run(reload_and_repeat);

	machine = after_loss;
	run(write_elsewhere);
}

static void
load_on_standby_and_promote(void)
{
	start();
	load_pool(0, NULL);
	promote();
	checkpoint();
	insert_rows(0, 3, 4);
}

static void
a_promoted_standby_keeps_its_pools(void **state)
{
	run(load_both_and_stop);
	machine.state = DB_IN_ARCHIVE_RECOVERY;
	lose_power();
	run(load_on_standby_and_promote);
}

/* The data directory has come to a later timeline, on which the index has another row. */
static void
another_timeline_costs_the_pools(void **state)
{
	const Record others[] = {{APPEND, 0, 40}, {.type = COMMIT}, {.type = CHECKPOINT}};

	run(load_both);
	memcpy(machine.wal.records + machine.wal.written, others, sizeof(others));
	machine.wal.flushed = machine.wal.written += lengthof(others);
	machine.checkpoint = machine.wal.written - 1;
	machine.checkpoint_timeline = ++machine.timeline;
	lose_promises();
	lose_power();
	run(start);
}

static void
an_unsafe_shutdown_costs_the_pools(void **state)
{
	run(load_both);
	machine.unsafe_shutdowns++;
	machine.tables[0].rows = 0;
	lose_promises();
	lose_power();
	run(start);
}

/* Such a run keeps its state in memory, and leaves the file with the last stop's descriptors. */
static void
trust_does_not_cover_an_earlier_run(void **state)
{
	machine.uncounted = true;
	run(load_both_and_stop);
	lose_power();
	run(leave_rows_unflushed);
	lose_power();
	machine.trusted = true;
	run(reload_and_repeat);
}

static int
set_up(void **state)
{
	machine = (World){.state = DB_SHUTDOWNED,
					  .checkpoint_timeline = 1,
					  .timeline = 1,
					  .wal = {{{.type = CHECKPOINT}}, 1, 1}};
	return 0;
}

#define TEST(function) cmocka_unit_test_setup(function, set_up)

int
main(void)
{
	static const struct CMUnitTest tests[] = {
		TEST(inserts_and_vacuums_survive),
		TEST(the_ring_may_wrap),
		TEST(a_writer_may_overtake_a_flush),
		TEST(recovery_may_be_cut_short),
		TEST(descriptors_may_be_reused),
		TEST(clean_stops_and_starts_survive),
		TEST(lost_wal_costs_the_pools),
		TEST(a_promoted_standby_keeps_its_pools),
		TEST(another_timeline_costs_the_pools),
		TEST(an_unsafe_shutdown_costs_the_pools),
		TEST(trust_does_not_cover_an_earlier_run),
	};
	const char *filter = getenv("DASH_TEST_FILTER");
	const char *parent = getenv("TMPDIR");
	char	   *directory = psprintf("%s/dash-unit.XXXXXX", parent != NULL ? parent : "/tmp");
	int			failures;

	if (mkdtemp(directory) == NULL || chdir(directory) != 0)
		err(EXIT_FAILURE, "could not make \"%s\"", directory);
	make_world();
	cmocka_set_test_filter(psprintf("*%s*", filter != NULL ? filter : ""));
	failures = cmocka_run_group_tests(tests, NULL, NULL);
	print_message("%d images\n", images_checked);
	empty_directory(directory);
	if (rmdir(directory) != 0 || failures > 0)
		return EXIT_FAILURE;
	return images_checked > 0 ? EXIT_SUCCESS : EXIT_NO_TEST;
}
