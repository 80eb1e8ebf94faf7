/*
 * shared.h
 *	  The pool manager's part of ordinary shared memory, which a backend's crash resets.
 */
#ifndef DASH_POOLMGR_SHARED_H
#define DASH_POOLMGR_SHARED_H

#include "port/atomics.h"
#include "storage/latch.h"
#include "storage/lwlock.h"

#include "table/table.h"

#define DASH_SIGNAL_STRIPES 1024

/* Several indexes share each of these, so a count may also rise for no reason. */
typedef struct DashSignals
{
	pg_atomic_uint64 changes; /* one of the index's descriptors has changed its phase */
	pg_atomic_uint64 vacuums; /* a VACUUM is about to free TIDs for reuse */
} DashSignals;

/* See pin.h. */
typedef struct DashPin
{
	_Alignas(64) pg_atomic_uint64 word;
} DashPin;

typedef struct DashShared
{
	DashSignals		 signals[DASH_SIGNAL_STRIPES];
	pg_atomic_uint64 discards;	 /* tells processes to look for mappings that they can close */
	pg_atomic_uint32 complaints; /* those that memory.c has logged */
	bool			 some_load_failed;
	Latch			*launcher;
	int				 nprocesses;
	DashPresence	*presences; /* one for each process, like the pins */
	DashPin			 pins[FLEXIBLE_ARRAY_MEMBER];
} DashShared;

/* NULL unless the library was preloaded. */
extern DashShared *dash_shared;
extern LWLock	  *dash_desc_lock;

/* False if max_worker_processes had no room for it, and in single-user mode. */
extern bool dash_has_launcher;

/* "start" is called in the postmaster at each start, and again after a backend's crash. */
extern void dash_shared_install(void (*start)(void));
extern void dash_require_preload(void);
extern void dash_wake_launcher(void);

static inline DashSignals *
dash_signals(uint64 index_id)
{
	return &dash_shared->signals[index_id % DASH_SIGNAL_STRIPES];
}

/* Make every process look at the index's descriptors again.  A full barrier. */
static inline void
dash_announce_change(uint64 index_id)
{
	pg_atomic_fetch_add_u64(&dash_signals(index_id)->changes, 1);
}

#endif /* DASH_POOLMGR_SHARED_H */
