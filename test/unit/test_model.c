/*
 * test_model.c
 *	  Seeded random operations agree with a simple model, whatever the hashes.
 */
#include "pool/hooks.h"
#include "support/model.h"

#define MAX_PAGE 64

typedef struct Trial
{
	Fixture *fixture;
	Random	*random;
	Model	 model;
} Trial;

/* Most keys get a payload or two, and a few get hundreds. */
static size_t
pick_key(Trial *trial)
{
	if (random_one_in(trial->random, 8))
		return random_magnitude(trial->random, 6) - 1;
	return random_below(trial->random, trial->model.nkeys);
}

/* Small ones recur, also between twins; the extremes occur too. */
static uint64_t
any_payload(Trial *trial)
{
	uint64_t payload = random_magnitude(trial->random, 47);

	return random_one_in(trial->random, 4) ? DASH_PAYLOAD_CEILING - payload : payload;
}

static uint64_t
likely_payload(Trial *trial, size_t key)
{
	const Payloads *payloads = &trial->model.payloads[key];

	if (payloads->count == 0 || random_one_in(trial->random, 8))
		return any_payload(trial);
	return payloads->items[random_below(trial->random, payloads->count)];
}

static void
insert_conditionally(Trial *trial, size_t key)
{
	const Payloads *payloads = &trial->model.payloads[key];
	uint64_t		payload = likely_payload(trial, key);
	size_t			unknown = payloads->count > 0 && random_one_in(trial->random, 2);
	size_t			first = random_one_in(trial->random, 2) ? unknown : 0;
	bool conflict = unknown && payloads->items[first == 1 ? 0 : payloads->count - 1] != payload;

	assert_int_equal(dash_table_insert_unless(trial->fixture->table, &trial->model.keys[key],
											  payload,
											  payloads->count > 0 ? payloads->items + first : NULL,
											  payloads->count - unknown),
					 conflict ? DASH_CONFLICT : DASH_OK);
	if (!conflict)
		model_set(&trial->model, key, payload, true);
}

static void
read_pages(Trial *trial, size_t key)
{
	const Payloads *payloads = &trial->model.payloads[key];
	const DashKey  *wanted = &trial->model.keys[key];
	uint64_t		bound = likely_payload(trial, key);
	size_t			max = 1 + random_below(trial->random, MAX_PAGE);
	size_t			below = payloads_rank(payloads, bound);
	size_t			up_to = payloads_rank(payloads, bound + 1);
	uint64_t		page[MAX_PAGE];
	size_t			count;

	dash_table_prefetch(trial->fixture->table, wanted->word);
	assert_ok(dash_table_lookup(trial->fixture->table, wanted, bound, page, max, &count));
	assert_int_equal(count, dash_min(max, payloads->count - up_to));
	for (size_t i = 0; i < count; i++)
		assert_int_equal(page[i], payloads->items[up_to + i]);

	assert_ok(dash_table_lookup_backward(trial->fixture->table, wanted, bound, page, max, &count));
	assert_int_equal(count, dash_min(max, below));
	for (size_t i = 0; i < count; i++)
		assert_int_equal(page[i], payloads->items[below - 1 - i]);
}

static void
operate(Trial *trial, bool growing)
{
	DashTable *table = trial->fixture->table;
	size_t	   key = pick_key(trial);
	uint64_t   choice = random_below(trial->random, 16);

	if (choice < (growing ? 11 : 1))
		model_insert(&trial->model, table, key, any_payload(trial));
	else if (choice < 14)
		model_delete(&trial->model, table, key, likely_payload(trial, key));
	else if (choice == 14 && growing)
		insert_conditionally(trial, key);
	else
		read_pages(trial, key);
	if (random_one_in(trial->random, 8))
		assert_no_fault(compare_key(&trial->model, table, key));

	if (random_one_in(trial->random, trial->model.nkeys))
		assert_ok(dash_table_shrink(table));
	if (random_one_in(trial->random, trial->model.nkeys))
	{
		fixture_crash(trial->fixture, random_below(trial->random, 2));
		fixture_open(trial->fixture);
	}
}

/* Grow the table, drain most of it, and grow it again. */
static void
run_trial(Fixture *fixture, Shape shape, size_t nkeys)
{
	Trial trial = {fixture, &fixture->random, model_make(&fixture->layout, shape, nkeys)};

	fixture_create(fixture);
	assert_no_fault(compare_all(&trial.model, fixture->table));
	for (int phase = 0; phase < 3; phase++)
	{
		bool growing = phase != 1;

		for (size_t i = 0; i < nkeys * (growing ? 2 : 4); i++)
			operate(&trial, growing);
		assert_no_fault(compare_all(&trial.model, fixture->table));
		assert_ok(dash_table_shrink(fixture->table));
		assert_no_fault(compare_all(&trial.model, fixture->table));
	}
	model_free(&trial.model);
}

static void
uniform_hashes(Fixture *fixture)
{
	dash_hooks.part_blocks = 32;
	fixture->layout.payload_gap = 0x600;
	run_trial(fixture, UNIFORM, 15000);
}

static void
crowded_buckets_with_each_size_of_stash(Fixture *fixture)
{
	for (int stash = DASH_MIN_STASH_BUCKETS; stash <= DASH_MAX_STASH_BUCKETS; stash++)
	{
		fixture->layout.stash_buckets = stash;
		run_trial(fixture, CROWDED, 1500);
	}
}

static void
one_fingerprint(Fixture *fixture)
{
	run_trial(fixture, (Shape){FINGERPRINT_BITS, 0}, 3000);
}

static void
crowded_buckets_at_each_end(Fixture *fixture)
{
	run_trial(fixture, (Shape){CROWDED.mask, 0}, 1000);
	run_trial(fixture, (Shape){CROWDED.mask, UINT64_MAX}, 1000);
}

static void
a_long_common_prefix(Fixture *fixture)
{
	run_trial(fixture, (Shape){UINT64_MAX << 32, 0}, 3000);
}

static void
the_highest_hashes(Fixture *fixture)
{
	run_trial(fixture, (Shape){UINT64_MAX << 9, UINT64_MAX}, 512);
}

static void
hashes_that_no_split_separates(Fixture *fixture)
{
	run_trial(fixture, INSEPARABLE, 600);
}

int
main(void)
{
	static const Test tests[] = {
		TEST(uniform_hashes),
		TEST(crowded_buckets_with_each_size_of_stash),
		TEST(one_fingerprint),
		TEST(crowded_buckets_at_each_end),
		TEST(a_long_common_prefix),
		TEST(the_highest_hashes),
		TEST(hashes_that_no_split_separates),
	};

	return run_for_each_layout(tests, lengthof(tests));
}
