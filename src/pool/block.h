/*
 * block.h
 *	  Allocation of 16 kB blocks, and their return to the file system.
 *
 * Each part has a map with one word for each block.  Unless said otherwise, these
 * functions run inside a transaction.
 */
#ifndef DASH_POOL_BLOCK_H
#define DASH_POOL_BLOCK_H

#include "pool/pool.h"

/* The low byte of a word in the map.  The rest of the word is the block's detail. */
typedef enum DashBlockState
{
	DASH_BLOCK_HOLE,	/* no space behind it: must not be touched */
	DASH_BLOCK_FREE,	/* backed; the detail is the commit that freed it */
	DASH_BLOCK_RETIRED, /* likewise, but a call under way may still write to it */
	DASH_BLOCK_USED,
	DASH_BLOCK_SLAB, /* the detail is its size class */
} DashBlockState;

DASH_INLINE uint64_t
dash_block_word(DashBlockState state, uint64_t detail)
{
	return detail << 8 | state;
}

/* Adjacent blocks with any contents, marked with "word".  Returns 0 on failure. */
extern DashRef dash_block_allocate(DashPool *pool, uint64_t count, uint64_t word);

/* Give up blocks that are marked with "word", as FREE or RETIRED. */
extern void dash_block_release(DashPool *pool, DashRef ref, uint64_t count, uint64_t word,
							   DashBlockState state);

/* The word of the block around a reference; a hole if out of bounds.  Needs no lock. */
extern uint64_t dash_block_describe(DashPool *pool, DashRef ref);

/*
 * Find the next block from *ref on that is not a hole, and return its word; or
 * return a hole at the end of the pool.  Needs no lock.
 */
extern uint64_t dash_block_next(const DashPool *pool, DashRef *ref);

/* Was this block given up before the pool's count of commits reached "horizon"? */
extern bool dash_block_is_spare(uint64_t word, uint64_t horizon);

/*
 * Make holes of the run of spare blocks at *ref, and step past it.  The caller has
 * seen the end of every call that was under way at the horizon.
 */
extern void dash_block_punch(DashPool *pool, DashRef *ref, uint64_t horizon);

#endif /* DASH_POOL_BLOCK_H */
