/*
 * postgres.c
 *	  What the pool manager asks of PostgreSQL and of persistent memory, answered from the world.
 *
 * The linker drops the code that no test can reach.  If it misses a function that the rest only
 * names, add that to a list at the end.
 */
#include "postgres.h"

#include <fcntl.h>
#include <libpmem.h>
#include <libpmem2.h>
#include <sys/mman.h>
#include <unistd.h>

#include "access/xlog.h"
#include "access/xlogrecovery.h"
#include "common/controldata_utils.h"
#include "miscadmin.h"
#include "storage/fd.h"
#include "storage/ipc.h"
#include "storage/pmsignal.h"
#include "storage/proc.h"
#include "utils/hsearch.h"

#include "poolmgr/handle.h"
#include "server/world.h"
#include "support/random.h"

/* This defines a function whose prototype may differ between versions of PostgreSQL. */
#define STAND_IN(type, name, ...)                                                                  \
	extern type stand_in_##name(__VA_ARGS__) __asm__(#name);                                       \
	type		stand_in_##name(__VA_ARGS__)

#define RETURNS(name, value)                                                                       \
	STAND_IN(intptr_t, name, void)                                                                 \
	{                                                                                              \
		return (intptr_t) (value);                                                                 \
	}

#define NEVER_CALLED(name)                                                                         \
	STAND_IN(void, name, void)                                                                     \
	{                                                                                              \
		found_fault("%s() has no stand-in", #name);                                                \
	}

char				   *DataDir = "/data";
char				   *DatabasePath;
Oid						MyDatabaseId;
int						MaxBackends;
int						recovery_init_sync_method;
bool					IsUnderPostmaster;
bool					enableFsync = true;
volatile sig_atomic_t	InterruptPending;
volatile sig_atomic_t	postmaster_possibly_dead;
volatile uint32			InterruptHoldoffCount;
volatile uint32			QueryCancelHoldoffCount;
volatile uint32			CritSectionCount;
MemoryContext			CurrentMemoryContext;
MemoryContext			TopMemoryContext;
shmem_request_hook_type shmem_request_hook;
shmem_startup_hook_type shmem_startup_hook;
#if PG_VERSION_NUM >= 170000
ProcNumber MyProcNumber;
#else
PGPROC *MyProc = &(PGPROC){0};
#endif

void (*before_unlocked_flush)(void);

static pg_on_exit_callback exit_callback;
static LWLockPadded		   only_lock;
static bool				   locked;
static LWLockMode		   lock_mode;
static int				   token_fd = -1;
static int				   state_fd = -1;
static DashHandle		   handles[NINDEXES];

/* A new process for each image would take far longer. */
void
forget_processes(void)
{
	for (int i = 0; i < NINDEXES; i++)
	{
		dash_mapping_close(handles[i].ready);
		dash_mapping_close(handles[i].loading);
	}
	memset(handles, 0, sizeof(handles));
	if (state_fd >= 0)
		close(state_fd);
	state_fd = token_fd = -1;
	dash_state = NULL;
	shmem_startup_hook = NULL;
	before_unlocked_flush = NULL;
	IsUnderPostmaster = locked = false;
}

extern __typeof__(mmap) real_mmap __asm__("__real_mmap");

/* The pool manager maps only the state: from its file, or else as anonymous memory. */
STAND_IN(void *, __wrap_mmap, void *hint, size_t bytes, int access, int flags, int fd, off_t offset)
{
	static DashState anonymous;

	if (flags & MAP_SYNC)
		return &world->cached;
	if (flags & MAP_ANONYMOUS)
		return memset(&anonymous, 0, sizeof(anonymous));
	return real_mmap(hint, bytes, access, flags, fd, offset);
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): those vary by version */
int
pmem2_source_device_usc(const struct pmem2_source *source, uint64_t *count)
{
	if (world->uncounted)
		return PMEM2_E_NOSUPP;
	*count = world->unsafe_shutdowns;
	return 0;
}

void
pmem_persist(const void *start, size_t bytes)
{
	size_t first = (const char *) start - (const char *) dash_state;
	size_t end = TYPEALIGN(LINE_BYTES, first + bytes);
	void (*function)(void) = before_unlocked_flush;

	if (first > sizeof(DashState) || end > sizeof(DashState))
		found_fault("memory outside the state was flushed");
	if (function != NULL && !locked)
	{
		before_unlocked_flush = NULL;
		function();
	}
	first -= first % LINE_BYTES;
	memcpy((char *) &world->durable + first, (char *) &world->cached + first, end - first);
}

int
BasicOpenFile(const char *path, int flags)
{
	const char *name = last_dir_separator(path) + 1;

	if (strcmp(name, "token") == 0)
		return token_fd = open(TOKEN_FILE, flags, 0600);
	if (strcmp(name, "state") != 0)
		found_fault("the server opened \"%s\"", path);
	return state_fd = open(STATE_FILE, flags, 0600);
}

/* Stores through a mapping are not helped by this, as they must also last with fsync = off. */
int
pg_fsync(int fd)
{
	if (fd == token_fd)
	{
		/* The token and the state cannot get their new nonce in one step. */
		world->at_risk = true;
		fd = open(TOKEN_FILE, O_RDONLY);
		return read(fd, world->token, sizeof(world->token)) > 0 ? close(fd) : -1;
	}
	if (!dash_state->persistent)
		world->durable = world->cached;
	return 0;
}

ControlFileData *
get_controlfile(const char *directory, bool *crc_ok)
{
	ControlFileData *control = palloc0(sizeof(ControlFileData));

	control->state = world->state;
	control->checkPoint = control->checkPointCopy.redo = lsn_at(world->checkpoint);
	control->checkPointCopy.ThisTimeLineID = world->checkpoint_timeline;
	control->minRecoveryPointTLI = world->timeline;
	*crc_ok = true;
	return control;
}

void
GetFullPageWriteInfo(XLogRecPtr *redo, bool *images)
{
	*redo = lsn_at(world->checkpoint);
}

void
XLogFlush(XLogRecPtr end)
{
	if (end > lsn_at(world->wal.written))
		found_fault("a flush went past the end of the WAL");
	while (lsn_at(world->wal.flushed) < end)
		world->wal.flushed++;
}

bool
LWLockAcquire(LWLock *lock, LWLockMode mode)
{
	if (locked)
		found_fault("a lock was taken twice");
	lock_mode = mode;
	return locked = true;
}

void
LWLockRelease(LWLock *lock)
{
	locked = false;
}

bool
LWLockHeldByMeInMode(LWLock *lock, LWLockMode mode)
{
	return locked && mode == lock_mode;
}

STAND_IN(void *, ShmemInitStruct, const char *name, size_t bytes)
{
	static void *memory;

	if (memory == NULL)
		memory = aligned_alloc(LINE_BYTES, TYPEALIGN(LINE_BYTES, bytes));
	return memory;
}

void
on_proc_exit(pg_on_exit_callback function, Datum arg)
{
	exit_callback = function;
}

void
run_exit_callback(void)
{
	exit_callback(0, 0);
}

/* The only hash table is that of the handles, and an index's number is that of its file. */
void *
hash_search(HTAB *table, const void *tag, HASHACTION action, bool *found)
{
	DashHandle *handle = &handles[((const DashIndexTag *) tag)->number % NINDEXES];

	*found = memcmp(&handle->tag, tag, sizeof(DashIndexTag)) == 0;
	return handle;
}

bool
pg_strong_random(void *buffer, size_t bytes)
{
	for (size_t i = 0; i < bytes; i++)
		((uint8 *) buffer)[i] = (uint8) dash_mix(++world->random);
	return true;
}

bool
errstart(int level, const char *domain)
{
	if (level >= ERROR)
		found_fault("the server raised an error");
	return false;
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

STAND_IN(void, ExceptionalCondition, const char *condition)
{
	found_fault("failed Assert(%s)", condition);
}

/* clang-format off */
RETURNS(__wrap_munmap, 0)
RETURNS(AllocateDir, NULL)
RETURNS(FreeDir, 0)
RETURNS(GetCurrentTimestamp, 1)
RETURNS(GetNamedLWLockTranche, &only_lock)
RETURNS(GetWALInsertionTimeLine, world->timeline)
RETURNS(GetXLogReplayRecPtr, lsn_at(world->wal.written))
RETURNS(LWLockHeldByMe, locked)
RETURNS(MakePGDirectory, 0)
RETURNS(XLogBeginInsert, 0)
RETURNS(XLogInsert, log_record((Record){.type = NOTHING}))
RETURNS(XLogRegisterData, 0)
RETURNS(dash_tag_is_gone, false)
RETURNS(hash_create, NULL)
RETURNS(list_free_deep, 0)
RETURNS(on_shmem_exit, 0)
RETURNS(pmem2_source_delete, 0)
RETURNS(pmem2_source_from_fd, 0)

NEVER_CALLED(AcquireExternalFD)
NEVER_CALLED(PostmasterIsAliveInternal)
NEVER_CALLED(ProcessInterrupts)
NEVER_CALLED(ReadDirExtended)
NEVER_CALLED(ReleaseExternalFD)
NEVER_CALLED(RequestAddinShmemSpace)
NEVER_CALLED(RequestNamedLWLockTranche)
NEVER_CALLED(SetLatch)
NEVER_CALLED(TimestampDifferenceExceeds)
NEVER_CALLED(durable_unlink)
NEVER_CALLED(errcode)
NEVER_CALLED(errcode_for_file_access)
NEVER_CALLED(errdetail)
NEVER_CALLED(errfinish)
NEVER_CALLED(errhidestmt)
NEVER_CALLED(errhint)
NEVER_CALLED(errmsg)
NEVER_CALLED(errstart_cold)
NEVER_CALLED(hash_seq_init)
NEVER_CALLED(hash_seq_search)
NEVER_CALLED(lappend)
NEVER_CALLED(lappend_int)
NEVER_CALLED(list_free)
NEVER_CALLED(rmtree)
