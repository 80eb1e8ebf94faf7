/*
 * state.c
 *	  What the server knows about its pools, in memory that outlives a backend's crash.
 */
#include "postgres.h"

#include <libpmem.h>
#include <libpmem2.h>
#include <sys/mman.h>
#include <unistd.h>

#include "storage/fd.h"

#include "pool/file.h"
#include "poolmgr/state.h"

#define STATE_MAGIC	  0x48534144 /* "DASH" */
#define STATE_VERSION 3

#define FIRST_VERSION_WITH_THIS_HEADER 2

DashState *dash_state;
bool	   dash_trust_persistent_memory;

static int	state_fd = -1;
static bool map_sync;
static bool state_is_file;

static DashState *
map_state(int flags, int fd)
{
	void *state = mmap(NULL, sizeof(DashState), PROT_READ | PROT_WRITE, flags, fd, 0);

	return state != MAP_FAILED ? state : NULL;
}

/*
 * Returns NULL unless the file is on persistent memory that counts its unsafe shutdowns, or is
 * trusted to have none.
 */
static DashState *
map_persistent(int fd, uint64 *unsafe_shutdowns)
{
	DashState			*state = map_state(MAP_SHARED_VALIDATE | MAP_SYNC, fd);
	struct pmem2_source *source;
	bool				 counts = false;
#ifdef DASH_TEST_HOOKS
	const char *pretence = getenv("DASH_PRETEND_PMEM");
#endif

	if (state != NULL && pmem2_source_from_fd(&source, fd) == 0)
	{
		counts = pmem2_source_device_usc(source, unsafe_shutdowns) == 0;
		pmem2_source_delete(&source);
	}
#ifdef DASH_TEST_HOOKS
	if (state == NULL && pretence != NULL)
	{
		state = map_state(MAP_SHARED, fd);
		counts = strcmp(pretence, "uncounted") != 0;
	}
#endif
	map_sync = state != NULL;
	if (map_sync && !counts && !dash_trust_persistent_memory)
		ereport(
			LOG,
			errmsg("the persistent memory of dash.pool_directory does not count unsafe shutdowns"),
			errdetail("Pools will be loaded again after a crash or a power loss."),
			errhint(
				"If the device never loses what was flushed to it, set dash.trust_persistent_memory."));
	if (state == NULL ||
		((counts || dash_trust_persistent_memory) && dash_back_range(fd, 0, sizeof(DashState))))
		return state;
	munmap(state, sizeof(DashState));
	return NULL;
}

static size_t
used_bytes(void)
{
	return offsetof(DashState, descs) + dash_state->ndescs * sizeof(DashPoolDesc);
}

static pg_crc32c
checksum(void)
{
	pg_crc32c crc;

	INIT_CRC32C(crc);
	COMP_CRC32C(crc, &dash_state->ndescs, used_bytes() - offsetof(DashState, ndescs));
	FIN_CRC32C(crc);
	return crc;
}

static DashStateOrigin
read_state(bool persistent, uint64 unsafe_shutdowns)
{
	const DashState *state = dash_state;

	if ((!persistent && !dash_read_range(state_fd, 0, dash_state, offsetof(DashState, descs))) ||
		state->header.magic != STATE_MAGIC)
		return DASH_STATE_NONE;
	if (state->header.version != STATE_VERSION)
		return DASH_STATE_OTHER_VERSION;
	if (state->ndescs > DASH_MAX_POOLS)
		return DASH_STATE_NONE;
	if (state->saved_at == InvalidXLogRecPtr)
		return persistent && state->persistent && state->unsafe_shutdowns == unsafe_shutdowns
				   ? DASH_STATE_SURVIVED
				   : DASH_STATE_UNSAVED;
	if ((!persistent && !dash_read_range(state_fd, 0, dash_state, used_bytes())) ||
		state->crc != checksum())
		return DASH_STATE_UNSAVED;
	return DASH_STATE_SAVED;
}

DashStateOrigin
dash_state_map(int fd)
{
	uint64			unsafe_shutdowns = 0;
	DashStateOrigin origin;

	state_fd = fd;
	dash_state = fd >= 0 ? map_persistent(fd, &unsafe_shutdowns) : NULL;
	state_is_file = dash_state != NULL;
	if (!state_is_file)
		dash_state = map_state(MAP_SHARED | MAP_ANONYMOUS | MAP_NORESERVE, -1);
	if (dash_state == NULL)
		ereport(FATAL, errcode(ERRCODE_OUT_OF_MEMORY), errmsg("could not map dash's state: %m"));

	origin = read_state(state_is_file, unsafe_shutdowns);
	if (origin < DASH_STATE_SAVED)
		dash_state_forget_pools();
	dash_state->persistent = state_is_file;
	dash_state->unsafe_shutdowns = unsafe_shutdowns;
	return origin;
}

/* This may run before the state itself says that it is persistent. */
void
dash_state_forget_pools(void)
{
	dash_state->ndescs = 0;
	if (state_is_file)
		dash_state_flush(&dash_state->ndescs, sizeof(dash_state->ndescs));
}

static bool
write_state(size_t bytes)
{
	if (dash_state->persistent)
		dash_state_flush(dash_state, bytes);
	else if (!dash_write_range(state_fd, 0, dash_state, bytes))
		return false;
	return pg_fsync(state_fd) == 0;
}

bool
dash_state_begin_run(const DashStateHeader *header)
{
	/* What the last run left must be durably dealt with before a new nonce vouches for it. */
	dash_state->saved_at = InvalidXLogRecPtr;
	dash_state_persist(dash_state, used_bytes());

	/* A killed process may have cleared a slot without flushing it, and nobody else would. */
	dash_state_persist(&dash_state->ring, sizeof(DashRing));

	dash_state->header = *header;
	dash_state->header.magic = STATE_MAGIC;
	dash_state->header.version = STATE_VERSION;
	return write_state(offsetof(DashState, descs));
}

bool
dash_state_save(XLogRecPtr shutdown_checkpoint)
{
	dash_state->saved_at = shutdown_checkpoint;
	dash_state->crc = checksum();
	return write_state(used_bytes());
}

bool
dash_state_read_header(int fd, DashStateHeader *header)
{
	if (!dash_read_range(fd, 0, header, sizeof(*header)))
		return false;
	header->data_directory[sizeof(header->data_directory) - 1] = '\0';
	return header->magic == STATE_MAGIC && header->version >= FIRST_VERSION_WITH_THIS_HEADER;
}

bool
dash_state_is_map_sync(void)
{
	return map_sync;
}

void
dash_state_flush(const void *start, size_t bytes)
{
	pmem_persist(start, bytes);
}
