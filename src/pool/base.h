/*
 * base.h
 *	  Atomic access, hints for the compiler, and a little arithmetic.
 */
#ifndef DASH_POOL_BASE_H
#define DASH_POOL_BASE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define DASH_INLINE	  static inline __attribute__((always_inline))
#define DASH_NOINLINE __attribute__((noinline))

#define DASH_CACHE_LINE 64

#define dash_likely(condition)	 __builtin_expect((condition) != 0, 1)
#define dash_unlikely(condition) __builtin_expect((condition) != 0, 0)

/* For words that another process may use at the same moment. */
#define dash_load(pointer)		   __atomic_load_n(pointer, __ATOMIC_ACQUIRE)
#define dash_store(pointer, value) __atomic_store_n(pointer, value, __ATOMIC_RELEASE)
#define dash_swap_if(pointer, expected, value)                                                     \
	__atomic_compare_exchange_n(pointer, expected, value, false, __ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE)

/* Compare such a word after all earlier loads.  Unlike an atomic load, this needs no register. */
#define dash_still_is(pointer, value)                                                              \
	(__atomic_thread_fence(__ATOMIC_ACQUIRE), *(pointer) == (value))

/* Keep a pointer in one register, rather than let the compiler keep all its terms. */
DASH_INLINE void *
dash_opaque(void *pointer)
{
	__asm__("" : "+r"(pointer));
	return pointer;
}

DASH_INLINE uint64_t
dash_min(uint64_t a, uint64_t b)
{
	return a < b ? a : b;
}

DASH_INLINE uint64_t
dash_max(uint64_t a, uint64_t b)
{
	return a > b ? a : b;
}

DASH_INLINE uint64_t
dash_divide_up(uint64_t amount, uint64_t unit)
{
	return (amount + unit - 1) / unit;
}

#define DASH_MIX_FIRST	UINT64_C(0xff51afd7ed558ccd)
#define DASH_MIX_SECOND UINT64_C(0xc4ceb9fe1a85ec53)

/* A bijection in which every bit of the input affects every bit of the result. */
DASH_INLINE uint64_t
dash_mix(uint64_t word)
{
	word = (word ^ (word >> 33)) * DASH_MIX_FIRST;
	word = (word ^ (word >> 33)) * DASH_MIX_SECOND;
	return word ^ (word >> 33);
}

/* The checksum of a header that never changes.  It is not zero for zeroes. */
static inline uint64_t
dash_checksum(const void *start, size_t bytes)
{
	uint64_t sum = bytes;

	for (size_t i = 0; i < bytes; i++)
		sum = dash_mix(sum + ((const uint8_t *) start)[i]);
	return sum;
}

#endif /* DASH_POOL_BASE_H */
