/*
 * sample.h
 *	  Estimating how many distinct hashes there are, in fixed memory.
 *
 * The sample is the set of those that begin with some number of zero bits; a hash's top
 * bits are its best.  Whenever the sample fills up, one more bit is demanded.  Until then
 * the count is exact.
 */
#ifndef DASH_TABLE_BULK_SAMPLE_H
#define DASH_TABLE_BULK_SAMPLE_H

#include "pool/base.h"

typedef struct DashSample
{
	uint64_t *hashes; /* open addressing; zero is vacant */
	uint32_t  bits;	  /* there are 2^bits elements */
	uint64_t  count;
	uint64_t  mask; /* the bits that must be zero */
} DashSample;

extern void dash_sample_keep(DashSample *sample, uint64_t hash);

DASH_INLINE void
dash_sample_add(DashSample *sample, uint64_t hash)
{
	if ((hash & sample->mask) == 0)
		dash_sample_keep(sample, hash);
}

/* The estimate, given how many hashes were added. */
extern uint64_t dash_sample_distinct(const DashSample *sample, uint64_t added);

#endif /* DASH_TABLE_BULK_SAMPLE_H */
