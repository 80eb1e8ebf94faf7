/*
 * pool.h
 *	  A growing chain of mapped files, shared by many processes.
 *
 * Each process maps the parts wherever it likes, so what is stored in a pool
 * points by DashRef.  A reference that was read from a pool is not trusted:
 * dash_pool_at() checks its bounds.
 */
#ifndef DASH_POOL_POOL_H
#define DASH_POOL_POOL_H

#include "pool/medium.h"
#include "pool/part.h"

/* A part's number and an offset in it.  Zero is null; bits 42 and up are the holder's. */
typedef uint64_t DashRef;

#define DASH_OFFSET_BITS 34
#define DASH_MAX_PARTS	 256
#define DASH_REF_MASK	 (((uint64_t) DASH_MAX_PARTS << DASH_OFFSET_BITS) - 1)

_Static_assert(DASH_ARENA_POOL_BYTES / DASH_ARENA_PART_BYTES == DASH_MAX_PARTS &&
				   DASH_ARENA_POOL_BYTES == DASH_REF_MASK + 1,
			   "a range of an arena has room for the largest pool");

#define DASH_BLOCK_BYTES  UINT64_C(16384)
#define DASH_LOG_BYTES	  UINT64_C(16384)
#define DASH_SIZE_CLASSES 20
#define DASH_MAX_FREES	  32
#define DASH_LANES		  8
#define DASH_MAIN_LANE	  0

/*
 * A part is its header, the block map from DASH_MAP_OFFSET on, and the blocks.
 * Part 0 also has the pool's state after its header, and the lanes, the main lane's
 * undo log and the root before its first block.
 */
#define DASH_MAP_OFFSET 1024

/* The word before the map; see parts.h. */
#define DASH_SEAL_OFFSET (DASH_MAP_OFFSET - sizeof(uint64_t))

typedef struct DashPoolState
{
	uint64_t gate; /* see lock.h */
	uint32_t nparts;
	uint8_t	 unused[52];  /* every transaction reads the above, and some write what follows */
	DashRef	 search_from; /* a hint: no block before this is available */
} DashPoolState;

/*
 * Each transaction runs in a lane.  A lane's lock guards the lane and the headers of its
 * slabs.  The main lane's also guards the pool's state, the block maps and the root, and
 * that lane has a longer log elsewhere.
 */
typedef struct DashLane
{
	uint32_t lock;
	uint64_t log_used;
	uint64_t commits;
	DashRef	 slabs[DASH_SIZE_CLASSES]; /* lists of its slabs that have room */
	char	 log[1864];				   /* four times what a small transaction needs */
} DashLane;

_Static_assert(DASH_LANES * sizeof(DashLane) == DASH_BLOCK_BYTES, "the lanes fill a block");

_Static_assert(sizeof(DashPartHeader) + sizeof(DashPoolState) <= DASH_SEAL_OFFSET,
			   "the state lies between the header and the seal");

/* This process's view of a part; all zero until it is mapped. */
typedef struct DashPart
{
	char	*base;
	uint64_t heap_start;
	uint64_t size;
} DashPart;

/* The blocks of a part, in the form that is quickest to test against; see dash_pool_block(). */
typedef struct DashHeaps
{
	DashRef	  first[DASH_MAX_PARTS];
	DashRef	  end[DASH_MAX_PARTS];
	uintptr_t bias[DASH_MAX_PARTS]; /* a block's address less its reference */
} DashHeaps;

/* A lock that was found taken, and what it held then. */
typedef struct DashBlocker
{
	const void *lock;
	uint64_t	value;
} DashBlocker;

/* What one process keeps of a pool that it has open. */
typedef struct DashPool
{
	bool		   synchronous; /* mapped with MAP_SYNC */
	DashStatus	   trouble;		/* why a function that returns no status failed */
	DashBlocker	   blocker;		/* why the last DASH_BUSY was returned */
	uint64_t	   epoch;
	uint64_t	   id;
	char		  *directory;
	mode_t		   file_mode;
	DashPoolState *state;
	DashLane	  *lanes;
	char		  *main_log;
	void		  *root; /* the owner's; page-aligned, and zero at first */
	uint64_t	   root_bytes;
	bool		   frugal;		  /* back no more than is needed: the pool may not grow further */
	DashRef		   evacuate_from; /* if not 0, what lies from here on is to be moved down */
	uint32_t	   usual_lane;	  /* where a small transaction last found no other */
	uint32_t	   lane;		  /* that of the open transaction */
	uint32_t	   held;		  /* a bit for each lane that it has locked */
	uint32_t	   nfrees;		  /* objects that it frees at its commit */
	DashRef		   frees[DASH_MAX_FREES];
	uint32_t	   nmapped;
	DashPart	   parts[DASH_MAX_PARTS];
	DashHeaps	   heaps;
	DashMedium	   medium;
} DashPool;

/* Prepare a zeroed DashPool, then create or open.  Close it whatever happens. */
extern DashStatus dash_pool_init(DashPool *pool, const char *directory, mode_t file_mode,
								 const DashMedium *medium, uint64_t epoch);
extern DashStatus dash_pool_create(DashPool *pool, uint64_t root_bytes, uint64_t expected_blocks);
extern DashStatus dash_pool_open(DashPool *pool);
extern void		  dash_pool_close(DashPool *pool);

/* Map the parts that other processes have added. */
extern DashStatus dash_pool_map_parts(DashPool *pool);

/* Add a part of at least that many blocks.  The caller holds the main lane. */
extern DashStatus dash_pool_add_part(DashPool *pool, uint64_t blocks);

/* May the files take that much more space?  If not, errno is ENOSPC. */
extern bool dash_pool_reserve(const DashPool *pool, uint64_t bytes);
extern void dash_pool_release(const DashPool *pool, uint64_t bytes);

static inline DashPartName
dash_pool_part(const DashPool *pool, uint32_t number)
{
	return (DashPartName){pool->directory, pool->medium.guarded, number, pool->medium.arena};
}

extern void *dash_pool_at_unmapped(DashPool *pool, DashRef ref, uint64_t bytes);

DASH_INLINE uint32_t
dash_ref_part(DashRef ref)
{
	return (ref >> DASH_OFFSET_BITS) % DASH_MAX_PARTS;
}

DASH_INLINE uint64_t
dash_ref_offset(DashRef ref)
{
	return ref % (UINT64_C(1) << DASH_OFFSET_BITS);
}

DASH_INLINE DashRef
dash_make_ref(uint32_t part, uint64_t offset)
{
	return part * (UINT64_C(1) << DASH_OFFSET_BITS) + offset;
}

/* In 64 bits, GCC would spend a register on keeping the remainder as a zero. */
DASH_INLINE bool
dash_ref_starts_block(DashRef ref)
{
	return (uint16_t) ref % (uint16_t) DASH_BLOCK_BYTES == 0;
}

/* Does the reference name that many aligned bytes among the blocks of a mapped part? */
DASH_INLINE bool
dash_pool_holds(const DashPool *pool, DashRef ref, uint64_t bytes)
{
	const DashPart *part = &pool->parts[dash_ref_part(ref)];
	uint64_t		offset = dash_ref_offset(ref);

	return offset % sizeof(uint64_t) == 0 && offset >= part->heap_start &&
		   offset + bytes <= part->size;
}

DASH_INLINE void *
dash_pool_address(const DashPool *pool, DashRef ref)
{
	return pool->parts[dash_ref_part(ref)].base + dash_ref_offset(ref);
}

/* Find the block that a reference names, if it is one of a mapped part. */
DASH_INLINE bool
dash_pool_block(const DashPool *pool, DashRef ref, void **block)
{
	uint64_t part = ref >> DASH_OFFSET_BITS;

	if (dash_unlikely(part >= DASH_MAX_PARTS) || dash_unlikely(!dash_ref_starts_block(ref)) ||
		dash_unlikely(ref < pool->heaps.first[part]) || dash_unlikely(ref >= pool->heaps.end[part]))
		return false;
	*block = (void *) (pool->heaps.bias[part] + ref);
	return true;
}

/* The address of a range that is not empty, or NULL with pool->trouble set. */
DASH_INLINE void *
dash_pool_at(DashPool *pool, DashRef ref, uint64_t bytes)
{
	if (dash_likely(dash_pool_holds(pool, ref, bytes)))
		return dash_pool_address(pool, ref);
	return dash_pool_at_unmapped(pool, ref, bytes);
}

DASH_INLINE bool
dash_pool_evacuates(const DashPool *pool, DashRef ref)
{
	return pool->evacuate_from != 0 && (ref & DASH_REF_MASK) >= pool->evacuate_from;
}

/* Note a failure.  An open transaction will be rolled back. */
DASH_INLINE DashStatus
dash_pool_fail(DashPool *pool, DashStatus status)
{
	pool->trouble = status;
	return status;
}

/* The status to return after a function has failed and set pool->trouble. */
DASH_INLINE DashStatus
dash_pool_trouble(const DashPool *pool)
{
	return pool->trouble != DASH_OK ? pool->trouble : DASH_DAMAGED;
}

#endif /* DASH_POOL_POOL_H */
