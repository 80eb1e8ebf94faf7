/*
 * memory.h
 *	  Pools in memory: the arena that holds them, and how much of it they may take.
 *
 * The arena is one huge sparse file with no name.  The postmaster opens it and its children
 * inherit it, so it outlives a backend's crash and ends with the server's last process.
 * Nothing here takes a lock, or raises an error.
 */
#ifndef DASH_POOLMGR_MEMORY_H
#define DASH_POOLMGR_MEMORY_H

#include "pool/medium.h"
#include "poolmgr/desc.h"

extern int	 dash_memory_limit;		/* in MB; -1 for a quarter of the server's memory */
extern char *dash_memory_directory; /* a tmpfs for the arena; or empty, for a memfd */

/* If the kernel refuses, that is logged, and all pools go to disk. */
extern void dash_arena_open(void);

/* A range that is all holes.  The caller holds dash_desc_lock exclusively. */
extern uint64 dash_arena_take_range(void);

/* Free the memory of a range, a few MB from *offset on.  Returns true once all of it is free. */
extern bool dash_arena_punch(uint64 start, uint64 *offset);

/* How a pool gets its space, wherever it lives. */
extern DashMedium dash_pool_medium(DashPoolDesc *desc);

typedef struct DashMemoryUse
{
	int64 used;	  /* with what the pools that are being loaded or built will take */
	int64 limit;  /* the setting, or less */
	bool  scarce; /* it is less, as the machine or the arena's volume cannot spare more */
} DashMemoryUse;

extern DashMemoryUse dash_memory_use(void);

/*
 * The last eighth of the limit is for growth: pools leave when it is reached, which takes
 * time.  They come only if they stay well clear of it, so that none goes to and fro.
 */
static inline int64
dash_memory_excess(DashMemoryUse use)
{
	return use.used - (use.limit - use.limit / 8);
}

static inline int64
dash_memory_room(DashMemoryUse use)
{
	return use.limit - use.limit / 4 - use.used;
}

/* Should a new pool of this size go into memory?  The first refusal is logged. */
extern bool dash_memory_admits(int64 bytes);

/* A pool in memory could not be made or grown.  Log errno, if this is the first refusal. */
extern void dash_complain_of_memory(const DashPoolDesc *desc);

#endif /* DASH_POOLMGR_MEMORY_H */
