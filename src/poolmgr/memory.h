/*
 * memory.h
 *	  How much of dash.memory_directory the pools may take.
 *
 * Nothing here takes a lock, or raises an error.
 */
#ifndef DASH_POOLMGR_MEMORY_H
#define DASH_POOLMGR_MEMORY_H

#include "poolmgr/desc.h"

/* In MB; -1 for a quarter of the server's memory. */
extern int dash_memory_limit;

/* The machine's memory, or the container's if that is less. */
extern int64 dash_server_memory(void);

/* With more than this dirty, the kernel writes without a pause. */
extern int64 dash_dirty_threshold(void);

typedef struct DashMemoryUse
{
	int64 used;	 /* with what the pools that are being made will take */
	int64 limit; /* the setting, or less for the sake of the volume's other users */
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

/* Should a new pool of this size go into memory?  The first few refusals are logged. */
extern bool dash_memory_admits(int64 bytes);

/* A DashMedium's "reserve", whose context is the pool's note, wherever that lives. */
extern bool dash_reserve_space(void *context, uint64_t bytes);

/* Correct a pinned or claimed note's size. */
extern void dash_measure_pool(DashPoolDesc *note);

/* A pool in memory could not be made, grown or found, for the cause in errno. */
extern void dash_memory_failed(void);

#endif /* DASH_POOLMGR_MEMORY_H */
