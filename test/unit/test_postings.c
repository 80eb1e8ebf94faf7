/*
 * test_postings.c
 *	  A key's payloads stay a sorted set, in whatever order they come and go.
 */
#include <stdlib.h>

#include "support/files.h"
#include "support/model.h"

#define MANY 40000

typedef enum Order
{
	ASCENDING,
	DESCENDING,
	SCATTERED,
	NORDERS,
} Order;

static uint64_t
nth_payload(Order order, size_t i, size_t count)
{
	if (order == SCATTERED)
		return scatter(i, count) + 1;
	return order == ASCENDING ? i + 1 : count - i;
}

/* Lists change their form at several lengths, so look at each. */
static void
every_short_length_on_the_way_up_and_down(Fixture *fixture)
{
	const size_t longest = 700;
	Model		 model = model_make(&fixture->layout, UNIFORM, 2);

	fixture_create(fixture);
	for (Order order = 0; order < NORDERS; order++)
	{
		for (size_t i = 0; i < 2 * longest; i++)
		{
			if (i < longest)
				model_insert(&model, fixture->table, 0, nth_payload(order, i, longest));
			else
				model_delete(&model, fixture->table, 0,
							 nth_payload(order, 2 * longest - 1 - i, longest));
			assert_no_fault(compare_all(&model, fixture->table));
		}
	}
	model_free(&model);
}

static void
assert_read_backward(const Model *model, DashTable *table)
{
	const Payloads *payloads = &model->payloads[0];
	uint64_t		before = DASH_PAYLOAD_CEILING;
	size_t			left = payloads->count;
	uint64_t		page[333];
	size_t			count;

	do
	{
		assert_ok(
			dash_table_lookup_backward(table, model->keys, before, page, lengthof(page), &count));
		assert_int_equal(count, dash_min(left, lengthof(page)));
		for (size_t i = 0; i < count; i++)
		{
			before = page[i];
			assert_int_equal(before, payloads->items[--left]);
		}
	} while (count > 0);
}

/* The gaps are wide enough to empty whole nodes, inner ones too. */
static void
a_long_list_in_any_order_with_gaps_cut_and_refilled(Fixture *fixture)
{
	Model	   model = model_make(&fixture->layout, UNIFORM, 1);
	DashEntry *doomed = allocate(MANY, sizeof(DashEntry));

	for (uint64_t payload = 1; payload <= MANY; payload++)
		model_set(&model, 0, payload, true);
	for (Order order = 0; order < NORDERS; order++)
	{
		size_t ndoomed = 0;

		fixture_create(fixture);
		for (size_t i = 0; i < MANY; i++)
			assert_ok(dash_table_insert(fixture->table, model.keys, nth_payload(order, i, MANY)));
		assert_no_fault(compare_all(&model, fixture->table));

		for (size_t i = 0; i < MANY; i++)
		{
			uint64_t payload = nth_payload(order, i, MANY);

			if (payload % 19000 < 18500 || payload % 3 == 0)
				doomed[ndoomed++] = (DashEntry){model.keys[0].word, payload};
		}
		assert_ok(dash_table_delete(fixture->table, doomed, ndoomed));
		model.payloads[0].count = 0;
		for (uint64_t payload = 1; payload <= MANY; payload++)
			model_set(&model, 0, payload, payload % 19000 >= 18500 && payload % 3 != 0);
		assert_no_fault(compare_all(&model, fixture->table));
		assert_read_backward(&model, fixture->table);

		assert_ok(dash_table_shrink(fixture->table));
		for (uint64_t payload = 1; payload <= MANY; payload++)
			model_insert(&model, fixture->table, 0, payload);
		assert_no_fault(compare_all(&model, fixture->table));
		assert_read_backward(&model, fixture->table);
	}
	free(doomed);
	model_free(&model);
}

/* The list is longer than the space that is backed at a time, so a second copy would show. */
static void
inserting_what_is_there_takes_no_space(Fixture *fixture)
{
	Model	 model = model_make(&fixture->layout, UNIFORM, 4);
	uint64_t bytes = 0;

	fixture_create(fixture);
	for (int round = 0; round < 3; round++)
	{
		for (uint64_t i = 1; i <= 30000; i++)
			model_insert(&model, fixture->table, i == 1 ? 2 : 3, i << 30);
		if (round == 0)
			bytes = disk_bytes(fixture->directory);
	}
	assert_int_equal(disk_bytes(fixture->directory), bytes);
	assert_no_fault(compare_all(&model, fixture->table));
	model_free(&model);
}

static void
a_conditional_insert_sees_one_stranger_in_a_long_list(Fixture *fixture)
{
	Model	 model = model_make(&fixture->layout, UNIFORM, 1);
	uint64_t known[2000];

	fixture_create(fixture);
	for (size_t i = 0; i < lengthof(known); i++)
		model_insert(&model, fixture->table, 0, known[i] = 2 * i + 4);
	for (uint64_t stranger = 3; stranger <= 2 * lengthof(known) + 3; stranger += 500)
	{
		model_insert(&model, fixture->table, 0, stranger);
		assert_int_equal(
			dash_table_insert_unless(fixture->table, model.keys, 1, known, lengthof(known)),
			DASH_CONFLICT);
		assert_ok(
			dash_table_insert_unless(fixture->table, model.keys, stranger, known, lengthof(known)));
		model_delete(&model, fixture->table, 0, stranger);
	}
	assert_no_fault(compare_all(&model, fixture->table));
	model_free(&model);
}

int
main(void)
{
	static const Test tests[] = {
		TEST(every_short_length_on_the_way_up_and_down),
		TEST(a_long_list_in_any_order_with_gaps_cut_and_refilled),
		TEST(inserting_what_is_there_takes_no_space),
		TEST(a_conditional_insert_sees_one_stranger_in_a_long_list),
	};

	return run_for_each_layout(tests, lengthof(tests));
}
