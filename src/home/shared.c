/*
 * shared.c
 *	  What processes tell each other about pools, in ordinary shared memory.
 */
#include "postgres.h"

#include "access/transam.h"
#include "common/file_perm.h"
#include "miscadmin.h"
#include "storage/ipc.h"
#include "storage/pmsignal.h"
#include "storage/proc.h"
#include "storage/shmem.h"

#include "compat.h"
#include "home/shared.h"
#include "home/trust.h"

#define REQUESTS_PER_DATABASE 8

DashShared *dash_shared;

static DashPresence			  *presences;
static shmem_request_hook_type next_request_hook;
static shmem_startup_hook_type next_startup_hook;

static int
max_processes(void)
{
	return MaxBackends + NUM_AUXILIARY_PROCS;
}

static void
request_memory(void)
{
	if (next_request_hook)
		next_request_hook();
	RequestAddinShmemSpace(CACHELINEALIGN(sizeof(DashShared)) +
						   CACHELINEALIGN(max_processes() * sizeof(DashPresence)));
}

static void
start_up(void)
{
	bool found;

	if (next_startup_hook)
		next_startup_hook();

	presences = ShmemInitStruct("dash presences", max_processes() * sizeof(DashPresence), &found);
	memset(presences, 0, max_processes() * sizeof(DashPresence));

	dash_shared = ShmemInitStruct("dash", sizeof(DashShared), &found);
	memset(dash_shared, 0, sizeof(DashShared));
	for (int i = 0; i < DASH_SIGNAL_STRIPES; i++)
	{
		/* From 1, so that 0 can stand for "never looked". */
		pg_atomic_init_u64(&dash_shared->signals[i].changes, 1);
		pg_atomic_init_u64(&dash_shared->signals[i].vacuums, 1);
	}
	pg_atomic_init_u64(&dash_shared->removals, 0);
	dash_shared->generation_used = true;
	SpinLockInit(&dash_shared->mutex);

	dash_trust_decide();
}

void
dash_shared_install(void)
{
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

/* With the postmaster gone, nobody would end a wait for a dead process's lock. */
static bool
orphaned(void)
{
	return IsUnderPostmaster && !PostmasterIsAlive();
}

static bool
interrupted(void)
{
	return (INTERRUPTS_PENDING_CONDITION() && INTERRUPTS_CAN_BE_PROCESSED()) || orphaned();
}

void
dash_handle_interrupts(void)
{
	if (orphaned())
		ereport(FATAL, errcode(ERRCODE_ADMIN_SHUTDOWN),
				errmsg("terminating connection due to unexpected postmaster exit"));
	CHECK_FOR_INTERRUPTS();
}

const DashHost *
dash_host(void)
{
	static DashHost host;

	if (host.presences == NULL)
	{
		host.epoch = dash_home_state->epoch;
		host.presences = presences;
		host.npresences = max_processes();
		host.self = dash_my_proc_number();
		host.file_mode = pg_file_create_mode;
		host.interrupted = interrupted;
	}
	return &host;
}

/*
 * The slot for a request: that of an equal one, or the last of its database's if
 * that has its share already, or else the first free one.
 */
static int
place_request(DashRequest request)
{
	int same_database = 0;

	for (int i = 0; i < dash_shared->nrequests; i++)
	{
		const DashRequest *other = &dash_shared->requests[i];

		if (other->database == request.database &&
			(other->after == request.after || ++same_database == REQUESTS_PER_DATABASE))
			return i;
	}
	return dash_shared->nrequests;
}

void
dash_request_mending(Oid database, TransactionId after)
{
	DashRequest request = {database, after};
	Latch	   *launcher = NULL;
	int			place;

	SpinLockAcquire(&dash_shared->mutex);
	place = place_request(request);
	if (place == DASH_MAX_REQUESTS)
		dash_shared->requests_overflowed = true;
	else
		dash_shared->requests[place] = request;
	if (place == dash_shared->nrequests && place < DASH_MAX_REQUESTS)
	{
		dash_shared->nrequests++;
		launcher = dash_shared->launcher;
	}
	SpinLockRelease(&dash_shared->mutex);

	/* Redo asks once for each transaction; the launcher finds those when it next looks. */
	if (launcher != NULL && !TransactionIdIsValid(after))
		SetLatch(launcher);
}
