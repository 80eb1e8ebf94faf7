/*
 * test_builder.c
 *	  A built table is like one that was filled by inserts, and its build keeps
 *	  to its memory and its fillfactor.
 */
#include "support/build.h"

#define AMPLE_MEMORY ((size_t) 64 << 20)

/* Key k has the payloads from k + 1 up, so twins share some. */
static void
give_payloads(Model *model, size_t key, size_t count)
{
	for (size_t i = 0; i < count; i++)
		model_set(model, key, key + 1 + i, true);
}

static Model
distinct_keys(const Fixture *fixture, Shape shape, size_t nkeys, size_t spare_keys)
{
	Model model = model_make(&fixture->layout, shape, nkeys + spare_keys);

	for (size_t key = 0; key < nkeys; key++)
		give_payloads(&model, key, 1);
	return model;
}

static Build
build_and_compare(Fixture *fixture, const Model *model, size_t memory_limit, int fillfactor)
{
	Build		   build = {.memory_limit = memory_limit, .fillfactor = fillfactor};
	DashTableStats stats;

	assert_ok(build_from_model(fixture, model, &build));
	assert_no_fault(compare_all(model, fixture->table));
	stats = fixture_stats(fixture);
	assert_int_equal(build.keys, stats.keys);
	assert_int_equal(build.progress, stats.entries);
	assert_in_range(build.peak_memory, 0, memory_limit);
	return build;
}

/* These sizes give directories whose length is no power of two. */
static void
a_table_of_any_size_can_then_grow_and_shrink(Fixture *fixture)
{
	static const size_t sizes[] = {0, 1, 700, 1900, 4400};

	for (size_t i = 0; i < lengthof(sizes); i++)
	{
		Model model = distinct_keys(fixture, UNIFORM, sizes[i], 2 * sizes[i] + 1);

		assert_int_equal(build_and_compare(fixture, &model, AMPLE_MEMORY, 85).spilled_bytes, 0);
		fixture_crash(fixture, 1);
		fixture_open(fixture);
		model_fill(&model, fixture->table, sizes[i], model.nkeys);
		assert_no_fault(compare_all(&model, fixture->table));

		for (size_t key = 20; key < model.nkeys; key++)
			model_delete_key(&model, fixture->table, key);
		assert_ok(dash_table_shrink(fixture->table));
		assert_no_fault(compare_all(&model, fixture->table));
		model_free(&model);
	}
}

static void
the_fillfactor_is_met_at_every_size(Fixture *fixture)
{
	static const int fillfactors[] = {10, 50, 75, 85};

	for (size_t i = 0; i < lengthof(fillfactors); i++)
	{
		Model model = distinct_keys(fixture, UNIFORM, scaled(fixture, 15000 + 4000 * i), 0);
		DashTableStats stats;

		build_and_compare(fixture, &model, AMPLE_MEMORY, fillfactors[i]);
		stats = fixture_stats(fixture);
		assert_in_range(100 * stats.keys / stats.slots, fillfactors[i] - 5, fillfactors[i] + 2);
		model_free(&model);
	}
}

static void
a_fillfactor_of_100_still_places_every_key(Fixture *fixture)
{
	Model model = distinct_keys(fixture, UNIFORM, 20000, 0);

	build_and_compare(fixture, &model, AMPLE_MEMORY, 100);
	model_free(&model);
}

static void
many_keys_spill(Fixture *fixture)
{
	Model model = distinct_keys(fixture, UNIFORM, 120000, 0);
	Build build = build_and_compare(fixture, &model, SMALLEST_MEMORY_LIMIT, 80);

	assert_true(build.spilled_bytes > 0);
	assert_true(build.progress > model.nkeys / 2);
	model_free(&model);
}

static void
one_key_may_outgrow_the_memory(Fixture *fixture)
{
	Model model = distinct_keys(fixture, UNIFORM, 3000, 0);

	give_payloads(&model, 0, 150000);
	for (size_t key = 1; key < model.nkeys; key++)
		give_payloads(&model, key, 1 + 5000 / key);
	assert_true(build_and_compare(fixture, &model, SMALLEST_MEMORY_LIMIT, 80).spilled_bytes > 0);
	model_free(&model);
}

static void
duplicates_do_not_inflate_the_table(Fixture *fixture)
{
	Model model = distinct_keys(fixture, UNIFORM, scaled(fixture, 1000), 0);

	for (size_t key = 0; key < model.nkeys; key++)
		give_payloads(&model, key, 80);
	build_and_compare(fixture, &model, SMALLEST_MEMORY_LIMIT, 80);
	assert_in_range(fixture_stats(fixture).segments, 2, 3);
	model_free(&model);
}

static void
skewed_hashes_all_find_a_place(Fixture *fixture)
{
	const Shape shapes[] = {
		CROWDED,
		INSEPARABLE,
		{UINT64_MAX << 32, UINT64_MAX}, /* one segment */
		{UINT64_MAX << 24, UINT64_MAX}, /* its last target */
	};

	for (size_t i = 0; i < lengthof(shapes); i++)
	{
		Model model = distinct_keys(fixture, shapes[i], fixture->layout.narrow ? 700 : 1000, 0);

		build_and_compare(fixture, &model, SMALLEST_MEMORY_LIMIT, 80);
		model_free(&model);
	}
}

int
main(void)
{
	static const Test tests[] = {
		TEST(a_table_of_any_size_can_then_grow_and_shrink),
		TEST(the_fillfactor_is_met_at_every_size),
		TEST(a_fillfactor_of_100_still_places_every_key),
		TEST(many_keys_spill),
		TEST(one_key_may_outgrow_the_memory),
		TEST(duplicates_do_not_inflate_the_table),
		TEST(skewed_hashes_all_find_a_place),
	};

	return run_for_each_layout(tests, lengthof(tests));
}
