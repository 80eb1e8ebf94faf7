/*
 * random.h
 *	  Seeded random numbers, the same on every machine.
 */
#ifndef DASH_TEST_RANDOM_H
#define DASH_TEST_RANDOM_H

#include "pool/base.h"

typedef struct Random
{
	uint64_t state;
} Random;

static inline uint64_t
random_next(Random *random)
{
	random->state += UINT64_C(0x9e3779b97f4a7c15);
	return dash_mix(random->state);
}

static inline uint64_t
random_below(Random *random, uint64_t limit)
{
	return random_next(random) % limit;
}

static inline bool
random_one_in(Random *random, uint64_t cases)
{
	return random_below(random, cases) == 0;
}

/* From 1 to 2^bits, each order of magnitude about as likely as any other. */
static inline uint64_t
random_magnitude(Random *random, int bits)
{
	return 1 + random_below(random, UINT64_C(1) << random_below(random, bits + 1));
}

/* Visits every number below "count" once as i does, in a scattered order. */
static inline uint64_t
scatter(uint64_t i, uint64_t count)
{
	const uint64_t prime = 2654435761;

	return i % count * prime % count;
}

#endif /* DASH_TEST_RANDOM_H */
