/*
 * keys.h
 *	  Numbered keys whose hashes have a chosen shape.
 */
#ifndef DASH_TEST_KEYS_H
#define DASH_TEST_KEYS_H

#include "support/fixture.h"

/* The bits that all hashes have in common, and their payloads. */
typedef struct Shape
{
	uint64_t mask;
	uint64_t bits;
} Shape;

#define FINGERPRINT_BITS UINT64_C(0x000000ff)
#define BUCKET_BITS		 UINT64_C(0xffff0000)

#define UNIFORM ((Shape){0, 0})

/*
 * Four neighbouring buckets.  A hundred wide keys fill a segment, so a small table
 * has much displacement and stashing, and many splits.
 */
#define CROWDED ((Shape){0xf0000000, 0x40000000})

/* One bucket, and the same "depth" leading bits. */
#define PILED(depth) ((Shape){~(UINT64_MAX >> (depth)) | BUCKET_BITS, UINT64_C(0xa5a5a5a5a5a5a5a5)})

/* Up to 65,536 keys, or 700 narrow ones, that no directory is deep enough to tell apart. */
#define INSEPARABLE PILED(36)

/*
 * Distinct keys, in one allocation.  Stored keys have all lengths, and some
 * neighbours are twins: they have one word but different bytes.
 */
extern DashKey *make_keys(const DashLayout *layout, Shape shape, size_t count);

/* What a walk of this table returns for a word. */
extern uint64_t walked_word(const DashTable *table, uint64_t word);

#endif /* DASH_TEST_KEYS_H */
