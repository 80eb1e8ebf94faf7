/*
 * shared.c
 *	  What processes tell each other about pools, in ordinary shared memory.
 */
#include "postgres.h"

#include <signal.h>

#include "access/transam.h"
#include "miscadmin.h"
#include "storage/ipc.h"
#include "storage/pmsignal.h"
#include "storage/proc.h"
#include "storage/shmem.h"

#include "compat.h"
#include "poolmgr/shared.h"
#include "poolmgr/state.h"

#define REQUESTS_PER_DATABASE 8

/* These name the waits in pg_stat_activity. */
#define NOTES_TRANCHE "DashNotes"
#define KEY_TRANCHE	  "DashUniqueKey"

typedef struct Pin
{
	_Alignas(64) pg_atomic_uint64 word;
} Pin;

/* Stands in for this process's pin until it has set one. */
static pg_atomic_uint64 no_pin;

DashShared		 *dash_shared;
LWLock			 *dash_notes_lock;
LWLockPadded	 *dash_key_locks;
pg_atomic_uint64 *dash_my_pin = &no_pin;

static DashPresence			  *presences;
static Pin					  *pins;
static shmem_request_hook_type next_request_hook;
static shmem_startup_hook_type next_startup_hook;
static void (*start_hook)(void);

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
						   CACHELINEALIGN(max_processes() * sizeof(DashPresence)) +
						   CACHELINEALIGN(max_processes() * sizeof(Pin)));
	RequestNamedLWLockTranche(NOTES_TRANCHE, 1);
	RequestNamedLWLockTranche(KEY_TRANCHE, DASH_KEY_LOCKS);
}

static void *
allocate_zeroed(const char *name, size_t bytes)
{
	bool found;

	return memset(ShmemInitStruct(name, bytes, &found), 0, bytes);
}

static void
start_up(void)
{
	if (next_startup_hook)
		next_startup_hook();

	presences = allocate_zeroed("dash presences", max_processes() * sizeof(DashPresence));
	pins = allocate_zeroed("dash pins", max_processes() * sizeof(Pin));
	dash_shared = allocate_zeroed("dash", sizeof(DashShared));
	dash_notes_lock = &GetNamedLWLockTranche(NOTES_TRANCHE)->lock;
	dash_key_locks = GetNamedLWLockTranche(KEY_TRANCHE);

	/* From 1, so that 0 can stand for "never looked". */
	for (int i = 0; i < DASH_SIGNAL_STRIPES; i++)
		pg_atomic_init_u64(&dash_shared->signals[i].changes, 1);
	SpinLockInit(&dash_shared->mutex);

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

DashHost
dash_process_host(void)
{
	return (DashHost){.presences = presences,
					  .npresences = max_processes(),
					  .self = dash_my_proc_number(),
					  .interrupted = interrupted};
}

static uint32
pin_number(const DashPoolDesc *note)
{
	return note != NULL ? (uint32) (note - dash_state->notes + 1) << 1 : 0;
}

uint64
dash_pin_of(const DashPoolDesc *first, const DashPoolDesc *second)
{
	return (uint64) pin_number(first) << 32 | pin_number(second);
}

/* The server now crashes.  If it kept a pool that cannot be read, it would do so again. */
static void
blame_pinned_pools(int signal_number)
{
	uint64 pin = pg_atomic_read_u64(dash_my_pin);
	uint32 numbers[] = {pin >> 32 >> 1, (uint32) pin >> 1};

	for (size_t i = 0; i < lengthof(numbers); i++)
	{
		if (numbers[i] != 0)
			dash_state->notes[numbers[i] - 1].faulted = true;
	}
	(void) raise(signal_number);
}

static void
watch_for_faults(void)
{
	struct sigaction action = {.sa_handler = blame_pinned_pools, .sa_flags = (int) SA_RESETHAND};
	struct sigaction old;

	if (sigaction(SIGBUS, NULL, &old) == 0 && old.sa_handler == SIG_DFL)
		sigaction(SIGBUS, &action, NULL);
}

static void
unpin_at_exit(int code, Datum arg)
{
	dash_unpin();
	dash_my_pin = &no_pin;
}

void
dash_set_pin(uint64 pin)
{
	if (unlikely(dash_my_pin == &no_pin))
	{
		on_shmem_exit(unpin_at_exit, 0);
		watch_for_faults();
		dash_my_pin = &pins[dash_my_proc_number()].word;
	}
	pg_atomic_exchange_u64(dash_my_pin, pin);
}

bool
dash_pin_note(const DashPoolDesc *note)
{
	bool in_use;

	LWLockAcquire(dash_notes_lock, LW_SHARED);
	in_use = dash_note_is_in_use(note);
	dash_set_pin(in_use ? dash_pin_of(note, NULL) : 0);
	LWLockRelease(dash_notes_lock);
	return in_use;
}

bool
dash_is_pinned(const DashPoolDesc *note, uint64 flags)
{
	uint32 number = pin_number(note);

	pg_memory_barrier();
	for (int i = 0; i < max_processes(); i++)
	{
		uint64 pin = pg_atomic_read_u64(&pins[i].word);

		if ((pin >> 32 == number || (uint32) (pin & ~DASH_PIN_WRITING) == number) &&
			(pin & flags) == flags && &pins[i].word != dash_my_pin)
			return true;
	}
	pg_memory_barrier();
	return false;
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
dash_request_worker(Oid database, TransactionId after)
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
