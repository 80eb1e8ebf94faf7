/*
 * test_space.c
 *	  A table uses its space well, gives it back, and survives running out of it.
 */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>

#include "pool/hooks.h"
#include "support/build.h"
#include "support/files.h"
#include "support/script.h"

/* Payloads lie far apart, as the tuple IDs of scattered duplicates do. */
#define PAYLOAD_SHIFT 16

/* How many more requests for space succeed; negative for all of them. */
static long grants = -1;

extern __typeof__(posix_fallocate) real_fallocate __asm__("__real_posix_fallocate");
extern __typeof__(posix_fallocate) rationed_fallocate __asm__("__wrap_posix_fallocate");

int
rationed_fallocate(int fd, off_t offset, off_t bytes)
{
	if (grants == 0)
		return ENOSPC;
	grants -= grants > 0;
	return real_fallocate(fd, offset, bytes);
}

/* Returns the fixed cost of a pool, which would drown a small table's own. */
static uint64_t
create_and_weigh(Fixture *fixture)
{
	fixture_create(fixture);
	return disk_bytes(fixture->directory);
}

static void
shrink_twice(Fixture *fixture)
{
	assert_ok(dash_table_shrink(fixture->table));
	assert_ok(dash_table_shrink(fixture->table));
}

/* Without duplicates the table is large, and the fixed cost counts too. */
static void
delete_95_percent(Fixture *fixture, size_t nkeys, size_t nentries)
{
	Model		   model = model_make(&fixture->layout, UNIFORM, nkeys);
	uint64_t	   empty = create_and_weigh(fixture);
	uint64_t	   full;
	DashTableStats before;
	DashTableStats after;

	for (uint64_t payload = 1; payload <= nentries; payload++)
		model_insert(&model, fixture->table, payload % nkeys, payload << PAYLOAD_SHIFT);
	full = disk_bytes(fixture->directory);
	before = fixture_stats(fixture);
	for (uint64_t payload = nentries; payload > 0; payload--)
	{
		if (!random_one_in(&fixture->random, 20))
			model_delete(&model, fixture->table, payload % nkeys, payload << PAYLOAD_SHIFT);
	}
	shrink_twice(fixture);

	assert_in_range(disk_bytes(fixture->directory), 0, empty + (full - empty) / 4);
	after = fixture_stats(fixture);
	if (nkeys == nentries)
	{
		assert_in_range(disk_bytes(fixture->directory), 0, full / 4);
		assert_in_range(after.segments, 1, before.segments / 4);
		assert_in_range(after.directory_entries, 1, before.directory_entries / 2);
	}
	assert_no_fault(compare_all(&model, fixture->table));
	model_free(&model);
}

static void
deleting_most_keys_frees_most_space(Fixture *fixture)
{
	delete_95_percent(fixture, 1000000, 1000000);
}

static void
deleting_most_duplicates_frees_most_space(Fixture *fixture)
{
	delete_95_percent(fixture, 40, 300000);
}

static void
steady_churn_levels_off(Fixture *fixture)
{
	const size_t live = 10000;
	const size_t generations = 12;
	Model		 model = model_make(&fixture->layout, UNIFORM, live * generations);
	uint64_t	 empty = create_and_weigh(fixture);
	uint64_t	 peaks[2] = {0};

	model_fill(&model, fixture->table, 0, live);
	for (size_t key = live; key < model.nkeys; key++)
	{
		model_fill(&model, fixture->table, key, key + 1);
		model_delete_key(&model, fixture->table, key - live);
		if (key % (live / 2) == 0)
		{
			uint64_t *peak = &peaks[key >= model.nkeys / 2];

			*peak = dash_max(*peak, disk_bytes(fixture->directory) - empty);
			assert_ok(dash_table_shrink(fixture->table));
		}
	}
	assert_in_range(peaks[1], 0, peaks[0] + peaks[0] / 8);
	assert_no_fault(compare_all(&model, fixture->table));
	model_free(&model);
}

/* The paper's peaks are 80% with two stash buckets and 90% with four. */
static void
growth_reaches_the_papers_load_factors(Fixture *fixture)
{
	Model model = model_make(&fixture->layout, UNIFORM, 30000);

	for (int stash = 2; stash <= 4; stash += 2)
	{
		uint64_t peak = 0;

		fixture->layout.stash_buckets = stash;
		fixture_create(fixture);
		model_fill(&model, fixture->table, 0, 10000);
		for (size_t key = 10000; key < model.nkeys; key += 200)
		{
			model_fill(&model, fixture->table, key, key + 200);
			peak = dash_max(peak, 100 * (key + 200) / fixture_stats(fixture).slots);
		}
		assert_in_range(peak, stash == 2 ? 80 : 90, 100);
	}
	model_free(&model);
}

/* Refuse each request for space in turn.  A delete must not make any. */
static void
play_on_a_full_volume(Fixture *fixture, Script script)
{
	Model model = model_make(&fixture->layout, script.shape, script.nkeys);
	int	  refusals = 0;

	dash_hooks.part_blocks = script.part_blocks;
	fixture_create(fixture);
	for (size_t i = 0; i < script.count; i++)
	{
		const Operation *operation = &script.operations[i];

		for (long allowed = 0;; allowed++, refusals++)
		{
			DashStatus status;

			grants = allowed;
			status = operation_run(operation, &model, fixture->table);
			grants = -1;
			if (status == DASH_OK)
				break;
			assert_int_equal(errno, ENOSPC);
			assert_int_equal(status, DASH_SYSTEM_ERROR);
			assert_int_not_equal(operation->action, DELETE);
			grants = 0;
			assert_no_fault(compare_all(&model, fixture->table));
		}
		operation_record(operation, &model);
	}
	assert_true(refusals > 0);
	assert_no_fault(compare_all(&model, fixture->table));
	free(script.operations);
	model_free(&model);
}

static void
a_full_volume_fails_the_call_and_loses_nothing(Fixture *fixture)
{
	play_on_a_full_volume(fixture, script_of_keys(CROWDED, 1000));
	play_on_a_full_volume(fixture, script_of_payloads());
}

static void
a_full_volume_fails_a_build(Fixture *fixture)
{
	Model	   model = model_make(&fixture->layout, UNIFORM, 3000);
	DashStatus status;
	long	   allowed = 0;

	for (uint64_t payload = 1; payload <= 5000; payload++)
		model_set(&model, payload % model.nkeys, payload, true);
	do
	{
		Build build = {.memory_limit = SMALLEST_MEMORY_LIMIT, .fillfactor = 80};

		grants = allowed++;
		status = build_from_model(fixture, &model, &build);
		grants = -1;
	} while (status == DASH_SYSTEM_ERROR && errno == ENOSPC);
	assert_ok(status);
	assert_true(allowed > 1);
	assert_no_fault(compare_all(&model, fixture->table));
	model_free(&model);
}

int
main(void)
{
	static const Test tests[] = {
		TEST(deleting_most_keys_frees_most_space),
		TEST(deleting_most_duplicates_frees_most_space),
		TEST(steady_churn_levels_off),
		TEST(growth_reaches_the_papers_load_factors),
		TEST(a_full_volume_fails_the_call_and_loses_nothing),
		TEST(a_full_volume_fails_a_build),
	};

	return run_for_each_layout(tests, lengthof(tests));
}
