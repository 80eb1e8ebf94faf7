/*
 * test_hash.c
 *	  Regular words are spread as evenly as random ones.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "support/fixture.h"
#include "table/hash.h"

#define WORD_BITS 15
#define NWORDS	  (1 << WORD_BITS)
#define NTARGETS  60

/* In standard deviations. */
#define TOLERANCE 7

/* The hashes that would get in each other's way have one cell. */
typedef struct Grouping
{
	const char *name;
	uint64_t	ncells;
	uint64_t (*cell_of)(uint64_t hash);
} Grouping;

static uint64_t
by_segment(uint64_t hash)
{
	return dash_position(hash, 256);
}

static uint64_t
by_target(uint64_t hash)
{
	return dash_position(hash, 64) * NTARGETS + dash_target_bucket(hash, NTARGETS);
}

static uint64_t
by_fingerprint(uint64_t hash)
{
	return by_target(hash) * 256 + dash_fingerprint(hash);
}

static const Grouping groupings[] = {
	{"segment", 256, by_segment},
	{"target", UINT64_C(64) * NTARGETS, by_target},
	{"fingerprint", UINT64_C(64) * NTARGETS * 256, by_fingerprint},
};

static uint64_t words[NWORDS];

/* Count the pairs of words that share a cell.  For random hashes the variance is the mean. */
static void
assert_spread(uint64_t seed)
{
	for (const Grouping *by = groupings; by < groupings + lengthof(groupings); by++)
	{
		uint16_t *cells = allocate(by->ncells, sizeof(uint16_t));
		double	  expected = NWORDS * (NWORDS - 1.0) / 2 / (double) by->ncells;
		double	  pairs = 0;

		for (size_t i = 0; i < NWORDS; i++)
			pairs += cells[by->cell_of(dash_hash(words[i], seed))]++;
		free(cells);
		if (pairs > expected + TOLERANCE * sqrt(expected))
			fail_msg("%.0f pairs share a %s, not about %.0f", pairs, by->name, expected);
	}
}

static void
strides_of_powers_of_two(Fixture *fixture)
{
	for (int shift = 0; shift <= 64 - WORD_BITS; shift++)
	{
		for (uint64_t i = 0; i < NWORDS; i++)
			words[i] = i << shift;
		assert_spread(fixture->layout.seed);
	}
}

static void
strides_of_powers_of_ten(Fixture *fixture)
{
	for (uint64_t stride = 10; stride < UINT64_MAX / NWORDS; stride *= 10)
	{
		for (uint64_t i = 0; i < NWORDS; i++)
			words[i] = i * stride;
		assert_spread(fixture->layout.seed);
	}
}

static void
two_counters_in_one_word(Fixture *fixture)
{
	for (int shift = 16; shift <= 56; shift += 4)
	{
		for (uint64_t i = 0; i < NWORDS; i++)
			words[i] = i / 256 << shift | i % 256;
		assert_spread(fixture->layout.seed);
	}
}

static void
whole_numbers_in_floating_point(Fixture *fixture)
{
	for (int i = 0; i < NWORDS; i++)
		memcpy(&words[i], &(double){i}, sizeof(double));
	assert_spread(fixture->layout.seed);
}

static void
a_hash_gives_back_its_word(Fixture *fixture)
{
	for (int i = 0; i < NWORDS; i++)
	{
		uint64_t word = random_next(&fixture->random);
		uint64_t seed = random_next(&fixture->random);

		assert_int_equal(dash_unhash(dash_hash(word, seed), seed), word);
	}
}

int
main(void)
{
	static const Test tests[] = {
		TEST(strides_of_powers_of_two),	  TEST(strides_of_powers_of_ten),
		TEST(two_counters_in_one_word),	  TEST(whole_numbers_in_floating_point),
		TEST(a_hash_gives_back_its_word),
	};

	return run_for_each_layout(tests, lengthof(tests));
}
