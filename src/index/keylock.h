/*
 * keylock.h
 *	  The locks under which entries are added to unique indexes.
 *
 * Keys of all indexes share these locks, and a wait for one cannot be cancelled, so nobody
 * searches under one.  Instead each lock counts the entries added under it.  A writer reads the
 * count, searches for its key, and takes the lock; if the count has not moved, the search has
 * missed nothing.
 */
#ifndef DASH_INDEX_KEYLOCK_H
#define DASH_INDEX_KEYLOCK_H

#include "port/atomics.h"
#include "storage/lwlock.h"

typedef struct DashKeyLock
{
	LWLock			 *lock;
	pg_atomic_uint32 *additions;
} DashKeyLock;

extern void dash_key_locks_install(void);

extern DashKeyLock dash_key_lock_for(uint64 index_id, uint64 word);

/* A search that begins after this call finds all the entries that it counts. */
static inline uint32
dash_key_additions(DashKeyLock key)
{
	uint32 count = pg_atomic_read_u32(key.additions);

	pg_read_barrier();
	return count;
}

/* Call this once the entry is in its page and in the pools. */
static inline void
dash_key_count_addition(DashKeyLock key)
{
	Assert(LWLockHeldByMeInMode(key.lock, LW_EXCLUSIVE));
	pg_write_barrier();
	pg_atomic_write_u32(key.additions, pg_atomic_read_u32(key.additions) + 1);
}

#endif /* DASH_INDEX_KEYLOCK_H */
