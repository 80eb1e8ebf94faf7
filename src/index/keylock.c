/*
 * keylock.c
 *	  The locks under which entries are added to unique indexes.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/ipc.h"
#include "storage/shmem.h"

#include "index/keylock.h"
#include "table/hash.h"

/* This names the wait in pg_stat_activity. */
#define TRANCHE "DashUniqueKey"

#define NLOCKS 256

/*
 * A search of the pages may take a millisecond, in which the server can add a thousand entries.
 * Each lock divides its keys among many counters, so that those seldom make it search again.
 */
#define COUNTERS_PER_LOCK 64
#define NCOUNTERS		  (NLOCKS * COUNTERS_PER_LOCK)

static LWLockPadded			  *locks;
static DashKeyCounter		  *counters;
static shmem_request_hook_type next_request_hook;
static shmem_startup_hook_type next_startup_hook;

static void
request_memory(void)
{
	if (next_request_hook)
		next_request_hook();
	RequestAddinShmemSpace(sizeof(DashKeyCounter[NCOUNTERS]));
	RequestNamedLWLockTranche(TRANCHE, NLOCKS);
}

static void
start_up(void)
{
	bool found;

	if (next_startup_hook)
		next_startup_hook();
	locks = GetNamedLWLockTranche(TRANCHE);
	counters = ShmemInitStruct("dash key counters", sizeof(DashKeyCounter[NCOUNTERS]), &found);
	for (int i = 0; i < NCOUNTERS && !found; i++)
	{
		counters[i] = (DashKeyCounter){0};
		pg_atomic_init_u32(&counters[i].additions, 0);
	}
}

void
dash_key_locks_install(void)
{
	next_request_hook = shmem_request_hook;
	shmem_request_hook = request_memory;
	next_startup_hook = shmem_startup_hook;
	shmem_startup_hook = start_up;
}

DashKeyLock
dash_key_lock_for(uint64 index_id, uint64 word)
{
	uint64 key = dash_hash(word, index_id);
	uint64 counter = dash_position(key, (uint64) NCOUNTERS);

#ifdef DASH_TEST_HOOKS
	if (getenv("DASH_ONE_KEY_COUNTER") != NULL)
		counter = 0;
#endif
	return (DashKeyLock){&locks[counter / COUNTERS_PER_LOCK].lock, &counters[counter], key};
}
