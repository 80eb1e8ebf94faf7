/*
 * keys.c
 *	  Making keys from the hashes that they should have.
 */
#include <string.h>

#include "support/keys.h"
#include "table/core/local.h"

/* Twins share a slot, so a large table has too few to skew its load factor. */
#define TWIN_INTERVAL 16
#define LAST_TWIN	  1000

/* Permute the number within as many bits as are free, and deal those out. */
static uint64_t
shaped_hash(Shape shape, uint64_t number)
{
	int		 width = __builtin_popcountll(~shape.mask);
	uint64_t range = UINT64_MAX >> (64 - width);
	uint64_t hash = shape.bits & shape.mask;

	assert_true(number <= range);
	for (int round = 0; round < 3; round++)
	{
		number = number * DASH_MIX_FIRST & range;
		number ^= number >> (width + 1) / 2;
	}
	if (shape.mask == 0)
		return number;
	for (uint64_t free_bits = ~shape.mask; free_bits != 0; free_bits &= free_bits - 1, number >>= 1)
		hash |= free_bits & -free_bits & -(number & 1);
	return hash;
}

/*
 * The next hash whose short hash has the shape, as far as it can.  A tag decides its bucket, so
 * tags are tried in turn, and enough of their bits must be left free for that.  Keys then share
 * tags far more often than by chance.  The bits that a narrow table ignores are random.
 */
static uint64_t
next_narrow_hash(Shape shape, uint64_t *number)
{
	const uint64_t ignored = ~(DASH_TAG_MASK | FINGERPRINT_BITS);
	const uint64_t prefix = ~(UINT64_MAX >> 18);
	const uint64_t target = shape.mask & 0xfe000000;
	Shape		   tried = {(shape.mask & (prefix | FINGERPRINT_BITS)) | ignored, shape.bits};
	uint64_t	   hash;

	do
		hash = shaped_hash(tried, (*number)++);
	while (((dash_short_hash(hash) ^ shape.bits) & target) != 0);
	return hash ^ (dash_mix(*number) & ignored);
}

uint64_t
walked_word(const DashTable *table, uint64_t word)
{
	return table->width == DASH_NARROW ? dash_short_word(word, table->seed) : word;
}

static uint32_t
key_length(size_t number)
{
	if (number == 2)
		return DASH_MAX_KEY_BYTES;
	if (number % 509 == 3)
		return dash_mix(number) % DASH_MAX_KEY_BYTES;
	return number % 37;
}

DashKey *
make_keys(const DashLayout *layout, Shape shape, size_t count)
{
	size_t	 bytes = count * sizeof(DashKey);
	DashKey *keys;
	uint8_t *next;
	uint64_t tries = 0;

	for (size_t i = 0; layout->store_keys && i < count; i++)
		bytes += key_length(i) + 1;
	keys = allocate(bytes, 1);
	next = (uint8_t *) &keys[count];

	for (size_t i = 0; i < count; i++)
	{
		DashKey *key = &keys[i];

		key->word = dash_unhash(
			layout->narrow ? next_narrow_hash(shape, &tries) : shaped_hash(shape, i), layout->seed);
		if (!layout->store_keys)
			continue;
		key->bytes = next;
		key->length = key_length(i);
		for (uint32_t j = 0; j < key->length; j++)
			next[j] = (uint8_t) (key->word >> j % 57);

		/* A twin is its elder with one more byte, or with another last byte. */
		if (i <= LAST_TWIN && i % TWIN_INTERVAL == 1 && key->length > key[-1].length)
		{
			key->word = key[-1].word;
			key->length = key[-1].length;
			memcpy(next, key[-1].bytes, key->length);
			if (key->length % 2 == 0)
				key->length++;
			else
				next[key->length - 1] ^= 1;
		}
		next += key->length;
	}
	return keys;
}
