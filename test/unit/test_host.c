/*
 * test_host.c
 *	  What an open table promises its host.
 */
#include <fcntl.h>
#include <libpmemobj.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "pool/hooks.h"
#include "pool/transaction.h"
#include "support/files.h"
#include "support/model.h"
#include "table/core/attempt.h"

/* The hooks take no argument. */
static Model	  model;
static DashTable *rival;
static bool		  contending;
static int		  interruptions;
static int		  polls;

static void
make_parts(Fixture *fixture)
{
	dash_hooks.part_blocks = 8;
	model = model_make(&fixture->layout, CROWDED, scaled(fixture, 1200));
	fixture_create(fixture);
	rival = fixture_attach(fixture, 1);
	model_fill(&model, fixture->table, 0, model.nkeys);
	assert_int_equal(access(part_path(fixture->directory, 1), F_OK), 0);
}

static void
finish(void)
{
	assert_no_fault(compare_all(&model, rival));
	dash_table_close(rival);
	model_free(&model);
}

static int
count_descriptors(void)
{
	int count = 0;

	for (int fd = 0; fd < 256; fd++)
		count += fcntl(fd, F_GETFD) >= 0;
	return count;
}

static void
it_follows_a_growing_pool_and_holds_no_descriptor(Fixture *fixture)
{
	int before = count_descriptors();

	make_parts(fixture);
	assert_no_fault(compare_all(&model, rival));
	assert_int_equal(count_descriptors(), before);
	finish();
}

static void
parts_are_libpmemobj_pools_with_the_hosts_mode(Fixture *fixture)
{
	mode_t		mask = umask(0077);
	struct stat file;

	fixture->hosts[0].file_mode = 0640;
	make_parts(fixture);
	umask(mask);
	finish();
	fixture_close(fixture);
	for (uint32_t part = 0; stat(part_path(fixture->directory, part), &file) == 0; part++)
	{
		assert_int_equal(file.st_mode & 0777, 0640);
		assert_int_equal(pmemobj_check(part_path(fixture->directory, part), "dash"), 1);
	}
}

static void
reading_writes_nothing(Fixture *fixture)
{
	Snapshot before = {0};
	Snapshot after = {0};

	make_parts(fixture);
	assert_no_fault(compare_lookups(&model, fixture->table));
	snapshot_read(&before, fixture->directory, 0);
	assert_no_fault(compare_lookups(&model, rival));
	snapshot_read(&after, fixture->directory, 0);
	for (uint32_t part = 0; part < before.nparts; part++)
		assert_true(
			memcmp(before.parts[part].data, after.parts[part].data, before.parts[part].bytes) == 0);
	snapshot_free(&before);
	snapshot_free(&after);
	finish();
}

static void
the_annex_is_the_callers_alone(Fixture *fixture)
{
	uint8_t	 pattern[20000] = {0};
	uint8_t *annex;

	fixture->layout.annex_bytes = sizeof(pattern);
	make_parts(fixture);
	annex = dash_table_annex(fixture->table, sizeof(pattern));
	assert_null(dash_table_annex(fixture->table, 2 * sizeof(pattern)));
	assert_int_equal((uintptr_t) annex % 64, 0);
	assert_memory_equal(annex, pattern, sizeof(pattern));

	memset(pattern, 0xff, sizeof(pattern));
	memcpy(annex, pattern, sizeof(pattern));
	dash_table_persist(fixture->table, annex, sizeof(pattern));
	finish();
	fixture_crash(fixture, 1);
	fixture_open(fixture);
	assert_no_fault(check_structure(fixture->table));
	assert_memory_equal(dash_table_annex(fixture->table, 1), pattern, sizeof(pattern));
}

static bool
at_the_third_poll(void)
{
	return contending && ++polls % 3 == 0;
}

/* Runs while the fixture's process has the first key's bucket locked. */
static void
contend(void)
{
	DashEntry entry = {model.keys[0].word, 1};
	uint64_t  payload;
	size_t	  count;

	dash_hooks.fence = NULL;
	contending = true;
	interruptions += dash_table_insert(rival, model.keys, 3) == DASH_INTERRUPTED;
	interruptions += dash_table_delete(rival, &entry, 1) == DASH_INTERRUPTED;
	interruptions +=
		dash_table_lookup(rival, model.keys, 0, &payload, 1, &count) == DASH_INTERRUPTED;
	interruptions += dash_table_lookup_batch(rival, model.keys, 1, &payload) == DASH_INTERRUPTED;
	contending = false;
}

static void
an_interrupted_wait_changes_nothing_and_leaves_no_lock(Fixture *fixture)
{
	fixture->hosts[1].interrupted = at_the_third_poll;
	make_parts(fixture);
	assert_no_fault(compare_key(&model, rival, 0));
	interruptions = 0;
	polls = 0;
	dash_hooks.fence = contend;
	model_insert(&model, fixture->table, 0, 2);
	assert_int_equal(interruptions, 4);
	assert_no_fault(compare_all(&model, fixture->table));
	model_insert(&model, rival, 0, 3);
	finish();
}

static bool
while_contending(void)
{
	return contending;
}

/* Only a new slab needs the main lane, so the rival's lane is given one first. */
static void
a_list_grows_while_the_main_lane_is_taken(Fixture *fixture)
{
	uint64_t payload = 1000;

	fixture->hosts[1].interrupted = while_contending;
	model = model_make(&fixture->layout, UNIFORM, 1);
	fixture_create(fixture);
	rival = fixture_attach(fixture, 1);
	rival->pool.usual_lane = DASH_MAIN_LANE + 1;
	model_insert(&model, rival, 0, payload--);
	model_insert(&model, rival, 0, payload--);
	rival->pool.usual_lane = DASH_MAIN_LANE;

	assert_ok(dash_transaction_begin(&fixture->table->pool));
	contending = true;
	model_insert(&model, rival, 0, payload--);

	/* In the end the leaf needs a slab of another size, and has to wait. */
	while (dash_table_insert(rival, model.keys, payload) == DASH_OK)
		model_set(&model, 0, payload--, true);
	assert_in_range(payload, 980, 997);
	contending = false;
	assert_ok(dash_transaction_commit(&fixture->table->pool));
	finish();
}

/* An object is freed at the commit, when the cell has been changed already. */
static void
a_delete_is_undone_while_the_objects_lane_is_taken(Fixture *fixture)
{
	fixture->hosts[1].interrupted = while_contending;
	model = model_make(&fixture->layout, UNIFORM, 1);
	fixture_create(fixture);
	rival = fixture_attach(fixture, 1);
	fixture->table->pool.usual_lane = DASH_MAIN_LANE + 1;
	model_insert(&model, fixture->table, 0, 1);
	model_insert(&model, fixture->table, 0, 2);

	assert_ok(dash_transaction_begin_small(&fixture->table->pool));
	contending = true;
	assert_int_equal(dash_table_delete(
						 rival, (DashEntry[]){{model.keys[0].word, 1}, {model.keys[0].word, 2}}, 2),
					 DASH_INTERRUPTED);
	contending = false;
	assert_ok(dash_transaction_commit(&fixture->table->pool));
	assert_no_fault(compare_all(&model, rival));
	model_delete_key(&model, rival, 0);
	finish();
}

/* The rival's attempt lasts for three polls, and its next one follows without a pause. */
static bool
begin_next_attempt(void)
{
	if (++polls == 3)
	{
		dash_leave(rival);
		dash_enter(rival);
	}
	return polls > 3;
}

static void
a_wait_for_attempts_ends_with_those_under_way(Fixture *fixture)
{
	fixture->hosts[0].interrupted = begin_next_attempt;
	fixture_create(fixture);
	rival = fixture_attach(fixture, 1);
	polls = 0;
	dash_enter(rival);
	assert_ok(dash_await_attempts(fixture->table));
	assert_int_equal(polls, 3);
	dash_leave(rival);
	dash_table_close(rival);
}

static void
a_table_is_formatted_in_steps_by_whoever_calls(Fixture *fixture)
{
	DashTable *tables[2];
	int		   steps = 0;

	dash_hooks.part_blocks = 8;
	model = model_make(&fixture->layout, UNIFORM, 1000);
	assert_ok(dash_table_begin(fixture->directory, fixture->hosts, &fixture->layout, 20000,
							   &fixture->table));
	tables[0] = fixture->table;
	tables[1] = rival = fixture_attach(fixture, 1);

	/* This would never return if it waited. */
	assert_ok(dash_transaction_begin(&rival->pool));
	assert_ok(dash_table_format(fixture->table, UINT64_MAX));
	assert_ok(dash_transaction_commit(&rival->pool));
	assert_true(dash_table_format_progress(rival) == 0);

	for (; !dash_table_formatted(rival); steps++)
	{
		assert_true(dash_table_format_progress(rival) < 1);
		dash_table_prefetch(rival, model.keys[steps].word);
		assert_ok(dash_table_format(tables[steps % 2], 3));
	}
	assert_true(steps > 4);
	assert_int_equal(steps, dash_divide_up(fixture_stats(fixture).segments, 3));

	model_fill(&model, fixture->table, 0, model.nkeys);
	assert_ok(dash_table_format(rival, UINT64_MAX));
	finish();
}

static void
a_crash_leaves_an_unformatted_table_damaged(Fixture *fixture)
{
	assert_ok(dash_table_begin(fixture->directory, fixture->hosts, &fixture->layout, 20000,
							   &fixture->table));
	assert_ok(dash_table_format(fixture->table, 2));
	fixture_crash(fixture, 1);
	assert_int_equal(dash_table_open(fixture->directory, fixture->hosts, &fixture->table),
					 DASH_DAMAGED);
}

static jmp_buf escape;
static int	   services;
static int	   escape_at;

static bool
always(void)
{
	return true;
}

static void
service(void)
{
	if (++services == escape_at)
		longjmp(escape, 1);
}

static void
thin_out(Fixture *fixture)
{
	make_parts(fixture);
	for (size_t key = 100; key < model.nkeys; key++)
		model_delete_key(&model, fixture->table, key);
	fixture->hosts[0].interrupted = always;
	services = escape_at = 0;
}

static void
passes_go_on_once_interrupts_are_serviced(Fixture *fixture)
{
	uint64_t segments;

	thin_out(fixture);
	assert_int_equal(dash_table_shrink(fixture->table), DASH_INTERRUPTED);
	fixture->hosts[0].service_interrupts = service;
	segments = fixture_stats(fixture).segments;
	assert_int_equal(services, segments);
	assert_no_fault(check_structure(fixture->table));
	assert_ok(dash_table_shrink(fixture->table));
	assert_true(fixture_stats(fixture).segments < segments);
	finish();
}

static void
release_the_lane(void)
{
	if (++services == 20)
		assert_ok(dash_transaction_commit(&rival->pool));
}

static void
a_wait_does_not_end_a_pass(Fixture *fixture)
{
	fixture_create(fixture);
	rival = fixture_attach(fixture, 1);
	fixture->hosts[0].interrupted = always;
	fixture->hosts[0].service_interrupts = release_the_lane;
	services = 0;
	assert_ok(dash_transaction_begin(&rival->pool));
	assert_no_fault(check_structure(fixture->table));
	assert_int_equal(services, 20);
	dash_table_close(rival);
}

/* Returns false if the host escaped from it. */
static bool
shrink_to_the_end(DashTable *table)
{
	if (setjmp(escape) != 0)
		return false;
	assert_ok(dash_table_shrink(table));
	return true;
}

static void
the_host_may_escape_from_any_step_of_a_pass(Fixture *fixture)
{
	thin_out(fixture);
	fixture->hosts[0].service_interrupts = service;
	for (escape_at = 1; !shrink_to_the_end(fixture->table); escape_at++, services = 0)
	{
		assert_false(fixture->table->in_pass);
		assert_int_equal(fixture->table->pool.evacuate_from, 0);
	}
	assert_true(escape_at > 3);
	finish();
}

int
main(void)
{
	static const Test tests[] = {
		TEST(it_follows_a_growing_pool_and_holds_no_descriptor),
		TEST(parts_are_libpmemobj_pools_with_the_hosts_mode),
		TEST(reading_writes_nothing),
		TEST(the_annex_is_the_callers_alone),
		TEST(an_interrupted_wait_changes_nothing_and_leaves_no_lock),
		TEST(a_list_grows_while_the_main_lane_is_taken),
		TEST(a_delete_is_undone_while_the_objects_lane_is_taken),
		TEST(a_wait_for_attempts_ends_with_those_under_way),
		TEST(a_table_is_formatted_in_steps_by_whoever_calls),
		TEST(a_crash_leaves_an_unformatted_table_damaged),
		TEST(passes_go_on_once_interrupts_are_serviced),
		TEST(a_wait_does_not_end_a_pass),
		TEST(the_host_may_escape_from_any_step_of_a_pass),
	};

	return run_for_each_layout(tests, lengthof(tests));
}
