/*
 * sample.c
 *	  A sample of distinct hashes.
 */
#include "table/bulk/sample.h"

static uint64_t
next_index(const DashSample *sample, uint64_t index)
{
	return (index + 1) & ((UINT64_C(1) << sample->bits) - 1);
}

static void
put(DashSample *sample, uint64_t hash)
{
	uint64_t index = hash * DASH_MIX_FIRST >> (64 - sample->bits);

	while (sample->hashes[index] != 0 && sample->hashes[index] != hash)
		index = next_index(sample, index);
	sample->count += sample->hashes[index] != hash;
	sample->hashes[index] = hash;
}

/* Starting at a vacancy, each survivor moves only over elements that are already final. */
static void
thin_out(DashSample *sample)
{
	uint64_t start = 0;

	sample->mask = sample->mask >> 1 | UINT64_C(1) << 63;
	sample->count = 0;
	while (sample->hashes[start] != 0)
		start++;
	for (uint64_t index = next_index(sample, start); index != start;
		 index = next_index(sample, index))
	{
		uint64_t hash = sample->hashes[index];

		sample->hashes[index] = 0;
		if (hash != 0 && (hash & sample->mask) == 0)
			put(sample, hash);
	}
}

void
dash_sample_keep(DashSample *sample, uint64_t hash)
{
	put(sample, hash);
	while (sample->count > UINT64_C(1) << (sample->bits - 1))
		thin_out(sample);
}

uint64_t
dash_sample_distinct(const DashSample *sample, uint64_t added)
{
	double estimate =
		(double) sample->count * (double) (UINT64_C(1) << __builtin_popcountll(sample->mask));
	double shortfall = 1 - estimate / (double) added;

	/* Most often all are distinct, so say that unless it is four standard errors off. */
	if (added == 0 || shortfall <= 0 ||
		(sample->mask != 0 && shortfall * shortfall * (double) (sample->count + 1) < 16))
		return added;
	return (uint64_t) estimate;
}
