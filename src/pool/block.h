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

/* Is this the word of a block that is neither a hole nor in use? */
extern bool dash_block_is_spare(uint64_t word);

/* Are these blocks to be evacuated, and would a copy that is made now lie before them? */
extern bool dash_block_should_move(const DashPool *pool, DashRef ref, uint64_t count);

/* Replace used blocks by a copy, and retire them.  Returns 0 on failure. */
extern DashRef dash_block_move(DashPool *pool, DashRef ref, uint64_t count);

/*
 * Space is returned an extent at a time, so it must first be made to lie together.
 * Returns where the blocks in use would end if they did, or 0 if that would gain
 * little.  Needs no lock.
 */
extern DashRef dash_block_plan_evacuation(const DashPool *pool);

/*
 * A sweep punches holes for spare blocks, or failing that makes retired ones free.  It
 * leaves those alone that were given up after the main lane's count of commits reached
 * the horizon.  The caller has seen the end of every call that was under way then.
 */
typedef struct DashSweep
{
	DashRef	 next;
	uint64_t horizon;
} DashSweep;

/* Advance to the next extent that needs sweeping, if there is one.  Needs no lock. */
extern bool dash_block_seek_sweep(const DashPool *pool, DashSweep *sweep);

/* Sweep that extent, and step past it. */
extern void dash_block_sweep(DashPool *pool, DashSweep *sweep);

#endif /* DASH_POOL_BLOCK_H */
