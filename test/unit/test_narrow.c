/*
 * test_narrow.c
 *	  What only a narrow table does: words that agree in their short words, and payloads that do
 *	  not fit in a slot.
 */
#include <errno.h>
#include <stdlib.h>

#include "pool/hooks.h"
#include "support/build.h"
#include "support/files.h"
#include "table/segment/segment.h"

/* Of tuple IDs whose offsets are below 512. */
#define TID_GAP UINT64_C(0xfe00)

#define LARGEST_FITTING (((UINT64_C(1) << 43) - 1) & ~TID_GAP)

/* Another word with the same short word, for each "variant" from 1 to 255. */
static DashKey
lookalike(const Fixture *fixture, DashKey key, uint64_t variant)
{
	uint64_t seed = fixture->layout.seed;

	return (DashKey){.word = dash_unhash(dash_hash(key.word, seed) ^ variant << 29, seed)};
}

static size_t
count_payloads(DashTable *table, DashKey key)
{
	uint64_t payloads[8];
	size_t	 count;

	assert_ok(dash_table_lookup(table, &key, 0, payloads, lengthof(payloads), &count));
	return count;
}

static void
words_are_one_key_if_35_bits_of_their_hashes_agree(Fixture *fixture)
{
	DashKey	 key = {.word = random_next(&fixture->random)};
	uint64_t seed = fixture->layout.seed;
	int		 telling = 0;

	fixture_create(fixture);
	assert_ok(dash_table_insert(fixture->table, &key, 1));
	for (int bit = 0; bit < 64; bit++)
	{
		DashKey other = {.word = dash_unhash(dash_hash(key.word, seed) ^ UINT64_C(1) << bit, seed)};
		bool	alike = dash_short_word(other.word, seed) == dash_short_word(key.word, seed);

		assert_int_equal(count_payloads(fixture->table, other), alike);
		telling += !alike;
	}
	assert_int_equal(telling, 35);
}

/* Or a reader could take another key's slot for its own, and its version would not tell. */
static void
the_tag_alone_decides_the_target(Fixture *fixture)
{
	static DashSegment segment;
	uint64_t		   torn = 0;

	/* The target depends on the low 24 bits of a tag, and few of those lie at a bucket's edge. */
	fixture_create(fixture);
	for (uint64_t tag = 0; tag < 1 << 24; tag++)
	{
		uint64_t first = dash_short_hash(tag << (64 - DASH_TAG_BITS));
		uint64_t last = dash_short_hash(first | ~DASH_TAG_MASK);

		torn += dash_place_in(fixture->table, DASH_NARROW, &segment, 0, first).target !=
				dash_place_in(fixture->table, DASH_NARROW, &segment, 0, last).target;
	}
	assert_int_equal(torn, 0);
}

static void
lookalikes_share_a_list_and_leave_it_one_by_one(Fixture *fixture)
{
	DashKey first = {.word = random_next(&fixture->random)};
	DashKey second = lookalike(fixture, first, 1);

	fixture_create(fixture);
	assert_ok(dash_table_insert(fixture->table, &first, 1));
	assert_int_equal(dash_table_insert_unless(fixture->table, &second, 2, NULL, 0), DASH_CONFLICT);
	assert_ok(dash_table_insert_unless(fixture->table, &second, 2, &(uint64_t){1}, 1));
	assert_int_equal(count_payloads(fixture->table, first), 2);
	assert_int_equal(fixture_stats(fixture).keys, 1);

	assert_ok(dash_table_delete(fixture->table, &(DashEntry){first.word, 1}, 1));
	assert_int_equal(count_payloads(fixture->table, second), 1);
	assert_ok(dash_table_delete(fixture->table, &(DashEntry){second.word, 2}, 1));
	assert_int_equal(fixture_stats(fixture).entries, 0);
}

static void
a_build_counts_whole_words(Fixture *fixture)
{
	Model model = model_make(&fixture->layout, UNIFORM, 20000);
	Build build = {.memory_limit = SMALLEST_MEMORY_LIMIT, .fillfactor = 85};

	for (size_t key = 0; key < model.nkeys; key++)
	{
		if (key % 100 == 1 || key % 100 == 2)
			model.keys[key] = lookalike(fixture, model.keys[key - key % 100], key % 100);
		model_set(&model, key, key + 1, true);
		if (key % 300 == 1)
			model_set(&model, key, key + 1 + model.nkeys, true);
	}
	assert_ok(build_from_model(fixture, &model, &build));
	assert_int_equal(build.keys, model.nkeys);
	assert_int_equal(fixture_stats(fixture).keys, model.nkeys / 100 * 98);
	assert_no_fault(compare_walk(&model, fixture->table));
	model_free(&model);
}

/* A glance finds a payload only if it is in its slot. */
static void
a_payload_that_does_not_fit_takes_a_list(Fixture *fixture)
{
	const uint64_t payloads[] = {
		1, 511, 512, 1 << 16 | 1, LARGEST_FITTING, UINT64_C(1) << 43, DASH_PAYLOAD_CEILING - 1};
	const bool fits[] = {true, true, false, true, true, false, false};
	Model	   model = model_make(&fixture->layout, UNIFORM, 1);

	fixture->layout.scheme = DASH_EXTENDIBLE;
	fixture->layout.payload_gap = TID_GAP;
	fixture_create(fixture);
	for (size_t i = 0; i < lengthof(payloads); i++)
	{
		model_insert(&model, fixture->table, 0, payloads[i]);
		assert_no_fault(compare_all(&model, fixture->table));
		if (i > 0)
			model_delete(&model, fixture->table, 0, payloads[i - 1]);
		assert_no_fault(compare_all(&model, fixture->table));
		assert_int_equal(dash_table_glance(fixture->table, model.keys[0].word) == payloads[i],
						 fits[i]);
	}
	model_free(&model);
}

static void
a_table_may_have_only_such_payloads(Fixture *fixture)
{
	Model model = model_make(&fixture->layout, UNIFORM, 8000);
	Build build = {.memory_limit = SMALLEST_MEMORY_LIMIT, .fillfactor = 85};

	dash_hooks.part_blocks = 4;
	fixture->layout.payload_gap = TID_GAP;
	for (size_t key = 0; key < model.nkeys / 2; key++)
		model_set(&model, key, DASH_PAYLOAD_CEILING - 1 - key, true);
	assert_ok(build_from_model(fixture, &model, &build));
	assert_int_equal(build.keys, model.nkeys / 2);
	for (size_t key = model.nkeys / 2; key < model.nkeys; key++)
		model_insert(&model, fixture->table, key, DASH_PAYLOAD_CEILING - 1 - key);
	assert_no_fault(compare_all(&model, fixture->table));

	for (size_t key = 100; key < model.nkeys; key++)
		model_delete_key(&model, fixture->table, key);
	assert_ok(dash_table_shrink(fixture->table));
	assert_no_fault(compare_all(&model, fixture->table));
	model_free(&model);
}

static void
a_key_takes_under_12_bytes_after_a_build(Fixture *fixture)
{
	Model	 model = model_make(&fixture->layout, UNIFORM, 100000);
	Build	 build = {.memory_limit = SMALLEST_MEMORY_LIMIT, .fillfactor = 85};
	uint64_t empty;

	fixture_create(fixture);
	empty = disk_bytes(fixture->directory);
	for (size_t key = 0; key < model.nkeys; key++)
		model_set(&model, key, key + 1, true);
	assert_ok(build_from_model(fixture, &model, &build));
	assert_in_range(disk_bytes(fixture->directory) - empty, 8 * model.nkeys, 12 * model.nkeys);
	model_free(&model);
}

static void
impossible_layouts_are_refused(Fixture *fixture)
{
	DashLayout layouts[] = {fixture->layout, fixture->layout, fixture->layout, fixture->layout};

	layouts[0].store_keys = true;
	layouts[1].payload_gap = 0x500;
	layouts[2].payload_gap = 0x1fff0;
	layouts[3].payload_gap = UINT64_C(1) << DASH_NARROW_PAYLOAD_BITS;
	for (size_t i = 0; i < lengthof(layouts); i++)
	{
		assert_int_equal(
			dash_table_create(fixture->directory, fixture->hosts, &layouts[i], 0, &fixture->table),
			DASH_SYSTEM_ERROR);
		assert_int_equal(errno, EINVAL);
	}
}

int
main(void)
{
	static const Test tests[] = {
		TEST(words_are_one_key_if_35_bits_of_their_hashes_agree),
		TEST(the_tag_alone_decides_the_target),
		TEST(lookalikes_share_a_list_and_leave_it_one_by_one),
		TEST(a_build_counts_whole_words),
		TEST(a_payload_that_does_not_fit_takes_a_list),
		TEST(a_table_may_have_only_such_payloads),
		TEST(a_key_takes_under_12_bytes_after_a_build),
		TEST(impossible_layouts_are_refused),
	};

	return run_for_narrow_layouts(tests, lengthof(tests));
}
