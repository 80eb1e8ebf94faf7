/*
 * match.h
 *	  Comparing one byte with sixteen at once.
 *
 * Matches can be combined with "|" before they are turned into bits.
 */
#ifndef DASH_TABLE_SEGMENT_MATCH_H
#define DASH_TABLE_SEGMENT_MATCH_H

#include <string.h>

#include "pool/base.h"

#if defined(__SSE2__) && !defined(DASH_PORTABLE)

#include <emmintrin.h>

typedef __m128i DashMatch;

DASH_INLINE DashMatch
dash_match_16(const uint8_t *bytes, uint8_t byte)
{
	return _mm_cmpeq_epi8(_mm_loadu_si128((const __m128i *) bytes), _mm_set1_epi8((char) byte));
}

/* The sixteen are four at "low", four at "high", and eight zeroes. */
DASH_INLINE DashMatch
dash_match_4_and_4(const uint8_t *low, const uint8_t *high, uint8_t byte)
{
	int32_t halves[2];

	memcpy(&halves[0], low, sizeof(int32_t));
	memcpy(&halves[1], high, sizeof(int32_t));
	return _mm_cmpeq_epi8(
		_mm_unpacklo_epi32(_mm_cvtsi32_si128(halves[0]), _mm_cvtsi32_si128(halves[1])),
		_mm_set1_epi8((char) byte));
}

/* A bit for each byte that was equal. */
DASH_INLINE uint32_t
dash_match_bits(DashMatch match)
{
	return _mm_movemask_epi8(match);
}

#else

typedef uint32_t DashMatch;

DASH_INLINE DashMatch
dash_match_8(const uint8_t *bytes, uint8_t byte)
{
	const uint64_t low_bits = UINT64_C(0x7f7f7f7f7f7f7f7f);
	uint64_t	   word;

	memcpy(&word, bytes, sizeof(word));
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
	word = __builtin_bswap64(word);
#endif
	/* Set the top bit of each byte that matches, then gather those bits. */
	word ^= byte * UINT64_C(0x0101010101010101);
	word = ~(((word & low_bits) + low_bits) | word | low_bits);
	return (uint32_t) (word * UINT64_C(0x0002040810204081) >> 56);
}

DASH_INLINE DashMatch
dash_match_16(const uint8_t *bytes, uint8_t byte)
{
	return dash_match_8(bytes, byte) | dash_match_8(bytes + 8, byte) << 8;
}

DASH_INLINE DashMatch
dash_match_4_and_4(const uint8_t *low, const uint8_t *high, uint8_t byte)
{
	uint8_t bytes[16] = {0};

	memcpy(bytes, low, 4);
	memcpy(bytes + 4, high, 4);
	return dash_match_16(bytes, byte);
}

DASH_INLINE uint32_t
dash_match_bits(DashMatch match)
{
	return match;
}

#endif

#endif /* DASH_TABLE_SEGMENT_MATCH_H */
