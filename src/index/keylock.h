/*
 * keylock.h
 *	  The locks under which entries are added to unique indexes.
 *
 * Keys of all indexes share these locks, and a wait for one cannot be cancelled, so nobody
 * searches under one.  Instead the entries added under a lock are counted.  A writer reads the
 * count, searches for its key, and takes the lock; if the count has not moved, the search has
 * missed nothing.
 */
#ifndef DASH_INDEX_KEYLOCK_H
#define DASH_INDEX_KEYLOCK_H

#include "port/atomics.h"
#include "storage/lwlock.h"

typedef struct DashKeyCounter
{
	pg_atomic_uint32 additions;

	/*
	 * The last so many additions were all of this key.  Without that, a row that is updated
	 * thousands of times a second would make the other keys of its counter search for ever.
	 */
	uint32 run_length;
	uint64 run_key;
} DashKeyCounter;

typedef struct DashKeyLock
{
	LWLock		   *lock;
	DashKeyCounter *counter; /* changed only under the lock */
	uint64			key;	 /* a hash of the word and the index */
} DashKeyLock;

extern void dash_key_locks_install(void);

extern DashKeyLock dash_key_lock_for(uint64 index_id, uint64 word);

/* A search that begins after this call finds all the entries that it counts. */
static inline uint32
dash_key_additions(const DashKeyLock *key_lock)
{
	uint32 count = pg_atomic_read_u32(&key_lock->counter->additions);

	pg_read_barrier();
	return count;
}

/* May an entry have been added for this key since the count was "seen"? */
static inline bool
dash_key_may_have_been_added(const DashKeyLock *key_lock, uint32 seen)
{
	const DashKeyCounter *counter = key_lock->counter;
	uint32				  added = dash_key_additions(key_lock) - seen;

	Assert(LWLockHeldByMeInMode(key_lock->lock, LW_EXCLUSIVE));
	return added > (counter->run_key == key_lock->key ? 0 : counter->run_length);
}

/* Call this once the entry is in its page and in the pools. */
static inline void
dash_key_count_addition(const DashKeyLock *key_lock)
{
	DashKeyCounter *counter = key_lock->counter;

	Assert(LWLockHeldByMeInMode(key_lock->lock, LW_EXCLUSIVE));
	counter->run_length = counter->run_key == key_lock->key ? counter->run_length + 1 : 1;
	counter->run_key = key_lock->key;
	pg_write_barrier();
	pg_atomic_write_u32(&counter->additions, pg_atomic_read_u32(&counter->additions) + 1);
}

#endif /* DASH_INDEX_KEYLOCK_H */
