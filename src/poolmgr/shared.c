/*
 * shared.c
 *	  The pool manager's part of ordinary shared memory, which a backend's crash resets.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/ipc.h"
#include "storage/proc.h"
#include "storage/shmem.h"

#include "poolmgr/shared.h"

/* This names the wait in pg_stat_activity. */
#define DESC_TRANCHE "DashPools"

#define NPROCESSES		(MaxBackends + NUM_AUXILIARY_PROCS)
#define SHARED_BYTES	(sizeof(DashShared) + NPROCESSES * sizeof(DashPin))
#define PRESENCES_BYTES (NPROCESSES * sizeof(DashPresence))

DashShared *dash_shared;
LWLock	   *dash_desc_lock;
bool		dash_has_launcher;

static shmem_request_hook_type next_request_hook;
static shmem_startup_hook_type next_startup_hook;
static void (*start_hook)(void);

static void
request_memory(void)
{
	if (next_request_hook)
		next_request_hook();
	RequestAddinShmemSpace(SHARED_BYTES + PRESENCES_BYTES);
	RequestNamedLWLockTranche(DESC_TRANCHE, 1);
}

static void
start_up(void)
{
	bool found;

	if (next_startup_hook)
		next_startup_hook();

	dash_shared = ShmemInitStruct("dash", SHARED_BYTES + PRESENCES_BYTES, &found);
	memset(dash_shared, 0, SHARED_BYTES + PRESENCES_BYTES);
	dash_shared->nprocesses = NPROCESSES;
	dash_shared->presences = (DashPresence *) ((char *) dash_shared + SHARED_BYTES);
	dash_desc_lock = &GetNamedLWLockTranche(DESC_TRANCHE)->lock;

	/* From 1, so that 0 can stand for "never looked". */
	for (int i = 0; i < DASH_SIGNAL_STRIPES; i++)
		pg_atomic_init_u64(&dash_shared->signals[i].changes, 1);

	start_hook();
}

void
dash_shared_install(void (*start)(void))
{
	start_hook = start;
	next_request_hook = shmem_request_hook;
	shmem_request_hook = request_memory;
	next_startup_hook = shmem_startup_hook;
	shmem_startup_hook = start_up;
}

void
dash_require_preload(void)
{
	if (dash_shared == NULL)
		ereport(
			ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
			errmsg("dash must be loaded via shared_preload_libraries"),
			errhint(
				"Add dash to shared_preload_libraries in postgresql.conf and restart the server."));
}

void
dash_wake_launcher(void)
{
	if (dash_shared->launcher != NULL)
		SetLatch(dash_shared->launcher);
}
