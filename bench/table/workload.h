/*
 * workload.h
 *	  The keys of a benchmark, and the order in which they are used.
 *
 * Keys are numbered.  A table of n keys holds numbers 0 to n - 1, each with its
 * number plus one as the payload.  Orders are drawn before the clock starts.
 */
#ifndef DASH_BENCH_WORKLOAD_H
#define DASH_BENCH_WORKLOAD_H

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <random>
#include <vector>

using Order = std::vector<uint32_t>;

/* Key numbers from here up are never inserted. */
constexpr uint64_t ABSENT = UINT64_C(1) << 40;

/* Distinct for distinct numbers, and spread over all 64 bits. */
inline uint64_t
key_of(uint64_t number)
{
	return (number + 1) * UINT64_C(0xd1342543de82ef95);
}

inline std::mt19937_64
seeded(uint64_t seed)
{
	return std::mt19937_64(seed);
}

/* Every key once, in an order unrelated to that of insertion. */
inline Order
shuffled_order(size_t keys)
{
	Order order(keys);

	std::iota(order.begin(), order.end(), 0);
	std::shuffle(order.begin(), order.end(), seeded(keys));
	return order;
}

/* All but the loading is timed on this many operations. */
inline size_t
sample_size(size_t keys)
{
	return keys / 4;
}

/* Distinct keys. */
inline Order
uniform_order(size_t keys)
{
	Order order = shuffled_order(keys);

	order.resize(sample_size(keys));
	return order;
}

/* Zipf's law with exponent 0.99, by inverting the integral of its density. */
inline Order
zipfian_order(size_t keys)
{
	constexpr double			   power = 1 - 0.99;
	auto						   generator = seeded(keys);
	std::uniform_real_distribution area(std::pow(0.5, power), std::pow(double(keys) + 0.5, power));
	Order						   by_rank = shuffled_order(keys);
	Order						   order(sample_size(keys));

	for (auto &number : order)
	{
		size_t rank = std::lround(std::pow(area(generator), 1 / power));

		number = by_rank[std::clamp<size_t>(rank, 1, keys) - 1];
	}
	return order;
}

#endif /* DASH_BENCH_WORKLOAD_H */
