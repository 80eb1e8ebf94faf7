/*
 * test_walk.c
 *	  A walk returns each lasting entry once, however the table changes between
 *	  its calls.
 */
#include <stdlib.h>

#include "support/model.h"

/* The first keys stay throughout.  The rest are many enough to split every segment. */
#define LASTING_KEYS 3000
#define PASSING_KEYS 9000

/* Each of these has more payloads than a batch, so that the walk also stops inside a list. */
#define LONG_LISTS	  3
#define LONG_PAYLOADS (DASH_WALK_BATCH + 500)

/* Lasting entries have even payloads.  Odd ones come and go among them. */
#define LAST_PAYLOAD (2 * (LASTING_KEYS + LONG_LISTS * LONG_PAYLOADS))

static size_t
key_of_payload(uint64_t payload)
{
	size_t entry = (payload - 1) / 2;

	return entry < LASTING_KEYS ? entry : (entry - LASTING_KEYS) / LONG_PAYLOADS * 4;
}

static void
come_or_go(Fixture *fixture, Model *model, bool come)
{
	for (size_t key = LASTING_KEYS; key < model->nkeys; key++)
		(come ? model_insert : model_delete)(model, fixture->table, key, 1);
	for (uint64_t payload = 3; payload < LAST_PAYLOAD; payload += 46)
		(come ? model_insert : model_delete)(model, fixture->table, key_of_payload(payload),
											 payload);
	assert_ok(dash_table_shrink(fixture->table));
}

static void
walk_beside_changes(Fixture *fixture, Shape shape, size_t passing_keys)
{
	Model	   model = model_make(&fixture->layout, shape, LASTING_KEYS + passing_keys);
	DashEntry *entries = allocate(DASH_WALK_BATCH, sizeof(DashEntry));
	uint64_t  *last_seen = allocate(LASTING_KEYS, sizeof(uint64_t));
	size_t	   last_key = 0;
	size_t	   seen = 0;
	DashCursor cursor = {0};
	int		   calls = 0;

	fixture_create(fixture);
	for (uint64_t payload = 2; payload <= LAST_PAYLOAD; payload += 2)
		model_insert(&model, fixture->table, key_of_payload(payload), payload);

	for (; !cursor.done; calls++)
	{
		size_t count;

		if (calls < 10)
			come_or_go(fixture, &model, calls % 2 == 0);
		assert_ok(dash_table_walk(fixture->table, &cursor, entries, &count));
		for (size_t i = 0; i < count; i++)
		{
			size_t key = key_of_payload(entries[i].value);

			if (entries[i].value % 2 != 0)
				continue;
			assert_int_equal(entries[i].word, walked_word(fixture->table, model.keys[key].word));
			assert_true(entries[i].value > last_seen[key]);
			assert_true(last_seen[key] == 0 || model.keys[key].word == model.keys[last_key].word);
			last_seen[key] = entries[i].value;
			last_key = key;
			seen++;
		}
	}
	assert_int_equal(seen, LAST_PAYLOAD / 2);
	assert_true(calls > LONG_LISTS);
	assert_no_fault(compare_all(&model, fixture->table));
	free(last_seen);
	free(entries);
	model_free(&model);
}

static void
beside_splits_and_merges(Fixture *fixture)
{
	walk_beside_changes(fixture, UNIFORM, PASSING_KEYS);
}

static void
beside_displacement_and_stashing(Fixture *fixture)
{
	walk_beside_changes(fixture, CROWDED, PASSING_KEYS);
}

static void
through_a_segment_with_more_keys_than_a_batch(Fixture *fixture)
{
	walk_beside_changes(fixture, (Shape){UINT64_MAX << 32, 0}, 1500);
}

/* VACUUM's way: delete from each batch before asking for the next. */
static void
deleting_what_it_returns_empties_the_table(Fixture *fixture)
{
	Model	   model = model_make(&fixture->layout, UNIFORM, LASTING_KEYS);
	DashEntry *entries = allocate(DASH_WALK_BATCH, sizeof(DashEntry));
	DashCursor cursor = {0};

	fixture_create(fixture);
	for (uint64_t payload = 1; payload <= LAST_PAYLOAD; payload++)
		assert_ok(dash_table_insert(fixture->table, &model.keys[key_of_payload(payload)], payload));
	while (!cursor.done)
	{
		size_t count;

		assert_ok(dash_table_walk(fixture->table, &cursor, entries, &count));
		assert_ok(dash_table_delete(fixture->table, entries, count));
	}
	assert_no_fault(compare_all(&model, fixture->table));
	free(entries);
	model_free(&model);
}

int
main(void)
{
	static const Test tests[] = {
		TEST(beside_splits_and_merges),
		TEST(beside_displacement_and_stashing),
		TEST(through_a_segment_with_more_keys_than_a_batch),
		TEST(deleting_what_it_returns_empties_the_table),
	};

	return run_for_each_layout(tests, lengthof(tests));
}
