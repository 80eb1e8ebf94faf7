/*
 * test_cost.c
 *	  Work that must not grow with the table, counted in basic blocks.
 */
#include <stdlib.h>

#include "support/keys.h"
#include "support/steps.h"

/* Returns the steps for each insert. */
static uint64_t
load(Fixture *fixture, const DashKey *keys, size_t nkeys, size_t nentries, bool in_order)
{
	uint64_t start;

	fixture_create(fixture);
	start = steps_taken();
	for (size_t i = 0; i < nentries; i++)
		assert_ok(dash_table_insert(fixture->table, &keys[i % nkeys],
									1 + (in_order ? i : scatter(i, nentries))));
	return (steps_taken() - start) / nentries;
}

static void
the_first_lookup_after_a_crash_does_constant_work(Fixture *fixture)
{
	const size_t sizes[] = {1500, 96000};
	DashKey		*keys = make_keys(&fixture->layout, UNIFORM, sizes[1]);
	uint64_t	 steps[2];

	for (int i = 0; i < 2; i++)
	{
		uint64_t payload;
		size_t	 count;

		load(fixture, keys, sizes[i], sizes[i], true);
		fixture_crash(fixture, 1);
		steps[i] = steps_taken();
		fixture_open(fixture);
		assert_ok(dash_table_lookup(fixture->table, keys, DASH_PAYLOAD_FLOOR, &payload, 1, &count));
		steps[i] = steps_taken() - steps[i];
		assert_int_equal(count, 1);
	}
	assert_in_range(steps[1], 1, 2 * steps[0]);
	free(keys);
}

/* If a list were searched in full, thirty times the payloads would each cost thirty times more. */
static void
equal_keys_cost_no_more_than_the_logarithm(Fixture *fixture)
{
	DashKey *key = make_keys(&fixture->layout, UNIFORM, 1);

	for (int in_order = 0; in_order < 2; in_order++)
	{
		uint64_t few = load(fixture, key, 1, 5000, in_order);

		assert_in_range(load(fixture, key, 1, 150000, in_order), 1, 2 * few);
	}
	free(key);
}

int
main(void)
{
	static const Test tests[] = {
		TEST(the_first_lookup_after_a_crash_does_constant_work),
		TEST(equal_keys_cost_no_more_than_the_logarithm),
	};

	return run_for_each_layout(tests, lengthof(tests));
}
