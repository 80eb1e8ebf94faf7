/*
 * home.c
 *	  This cluster's directory within dash.pool_directory, and its state file.
 *
 * A copy of a cluster has the same system identifier, OIDs and build ids, and
 * may have the same pool directory.  So a home is named after the identity of
 * the data directory itself, and locked for as long as the server runs.
 */
#include "postgres.h"

#include <fcntl.h>
#include <libpmem.h>
#include <libpmem2.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/hashfn.h"
#include "miscadmin.h"
#include "storage/fd.h"

#include "pool/status.h"
#include "home/files.h"
#include "home/home.h"

#ifndef STATX_MNT_ID_UNIQUE
#define STATX_MNT_ID_UNIQUE 0x4000U
#endif

#define STATE_MAGIC	  0x48534144 /* "DASH" */
#define STATE_VERSION 1

/* pg_basebackup and pg_rewind skip names that start like this. */
#define HOME_PREFIX "pgsql_tmp."

#define TOKEN_PATH DASH_DEFAULT_POOL_DIRECTORY "/token"

/* The data directory's half of the proof that a home is current. */
typedef struct Token
{
	uint64 nonce;
	char   home[MAXPGPATH];
} Token;

char		  *dash_pool_directory;
char		   dash_home[MAXPGPATH];
DashHomeState *dash_home_state;

static int	state_fd = -1;
static bool state_is_map_sync;

uint64
dash_random(void)
{
	uint64 value = 0;

	while (value == 0)
	{
		if (!pg_strong_random(&value, sizeof(value)))
			ereport(ERROR, errcode(ERRCODE_INTERNAL_ERROR),
					errmsg("could not generate a random number"));
	}
	return value;
}

/* The pool directory as an absolute path. */
static const char *
root_path(void)
{
	static char path[MAXPGPATH];

	if (is_absolute_path(dash_pool_directory))
		strlcpy(path, dash_pool_directory, sizeof(path));
	else
		join_path_components(path, DataDir,
							 dash_pool_directory[0] ? dash_pool_directory
													: DASH_DEFAULT_POOL_DIRECTORY);
	canonicalize_path(path);
	return path;
}

/*
 * Open and lock a home's state file; EAGAIN means that another server has it.
 * This is a POSIX lock, as children do not inherit those: a straggler cannot
 * keep the next postmaster out.
 */
static int
lock_state(const char *home, int flags)
{
	struct flock lock = {.l_type = F_WRLCK, .l_whence = SEEK_SET};
	char		 path[MAXPGPATH];
	int			 fd;

	snprintf(path, sizeof(path), "%s/state", home);
	fd = BasicOpenFile(path, O_RDWR | O_CLOEXEC | flags);
	if (fd >= 0 && fcntl(fd, F_SETLK, &lock) != 0)
	{
		int cause = errno == EACCES ? EAGAIN : errno;

		close(fd);
		errno = cause;
		return -1;
	}
	return fd;
}

/* Choose the home and lock it.  On failure dash_home is still set. */
static int
lock_home(uint64 system_identifier, const char *data_directory)
{
	struct statx st = {0};
	uint64		 name;

	statx(AT_FDCWD, ".", 0, STATX_INO | STATX_BTIME, &st);
	name = hash_bytes_extended((const unsigned char *) data_directory, (int) strlen(data_directory),
							   system_identifier);
	name = hash_combine64(name, st.stx_ino);
	if (st.stx_mask & STATX_BTIME)
		name = hash_combine64(name, st.stx_btime.tv_sec * 1000000000 + st.stx_btime.tv_nsec);

	/* A snapshot of the file system, run in a container, has even that identity. */
	for (;; name++)
	{
		int fd;

		snprintf(dash_home, sizeof(dash_home), "%s/" HOME_PREFIX "%016llx", root_path(),
				 (unsigned long long) name);
		if (!dash_make_directory(dash_home))
			return -1;
		fd = lock_state(dash_home, O_CREAT);
		if (fd >= 0 || errno != EAGAIN)
			return fd;
	}
}

static void *
map_state(int flags, int fd)
{
	return mmap(NULL, sizeof(DashHomeState), PROT_READ | PROT_WRITE, flags, fd, 0);
}

static void
open_state(uint64 system_identifier, const char *data_directory)
{
	void *state = MAP_FAILED;

	state_fd = lock_home(system_identifier, data_directory);
	if (state_fd >= 0 && (errno = posix_fallocate(state_fd, 0, sizeof(DashHomeState))) == 0)
	{
		state = map_state(MAP_SHARED_VALIDATE | MAP_SYNC, state_fd);
		state_is_map_sync = state != MAP_FAILED;
		if (state == MAP_FAILED)
			state = map_state(MAP_SHARED, state_fd);
	}
	if (state == MAP_FAILED)
	{
		/* That must not keep the server down; the indexes will complain when used. */
		ereport(LOG, errcode_for_file_access(),
				errmsg("could not use dash pool directory \"%s\": %m", root_path()));
		state = map_state(MAP_SHARED | MAP_ANONYMOUS, -1);
	}
	if (state == MAP_FAILED)
		ereport(FATAL, errcode(ERRCODE_OUT_OF_MEMORY), errmsg("could not map dash's state: %m"));
	dash_home_state = state;
}

static bool
is_our_home(const char *path)
{
	struct stat theirs;
	struct stat ours;

	return stat(path, &theirs) == 0 && stat(dash_home, &ours) == 0 &&
		   theirs.st_dev == ours.st_dev && theirs.st_ino == ours.st_ino;
}

/* Was that home this cluster's, before a move, a restore or a change of the setting? */
static bool
is_former_home(const char *home, uint64 nonce)
{
	char		  path[MAXPGPATH];
	DashHomeState other;

	if (path_is_prefix_of_path(DataDir, home))
		return true;
	snprintf(path, sizeof(path), "%s/state", home);
	if (!dash_read_file(path, &other, sizeof(other)) ||
		other.system_identifier != dash_home_state->system_identifier)
		return false;
	other.data_directory[sizeof(other.data_directory) - 1] = '\0';
	return strcmp(other.data_directory, dash_home_state->data_directory) == 0 ||
		   (other.nonce == nonce && access(other.data_directory, F_OK) != 0 && errno == ENOENT);
}

static void
remove_if_former(const char *home, uint64 nonce)
{
	int fd;

	/* Merely reading our own state file would drop our lock on it. */
	if (is_our_home(home) || !is_former_home(home, nonce))
		return;
	fd = lock_state(home, 0);
	if (fd < 0)
		return;
	dash_remove_tree(home);
	close(fd);
}

static void
remove_former_homes(const Token *token)
{
	DIR			  *dir = AllocateDir(root_path());
	struct dirent *entry;

	while (dir != NULL && (entry = ReadDirExtended(dir, root_path(), LOG)) != NULL)
	{
		char home[MAXPGPATH];

		if (strncmp(entry->d_name, HOME_PREFIX, strlen(HOME_PREFIX)) != 0)
			continue;
		join_path_components(home, root_path(), entry->d_name);
		remove_if_former(home, token->nonce);
	}
	FreeDir(dir);

	/* The setting may have changed. */
	if (is_absolute_path(token->home))
		remove_if_former(token->home, token->nonce);
}

bool
dash_home_claim(uint64 system_identifier)
{
	char		   data_directory[PATH_MAX];
	Token		   token;
	DashHomeState *state;
	bool		   matches;

	if (realpath(".", data_directory) == NULL)
		strlcpy(data_directory, DataDir, sizeof(data_directory));
	dash_make_directory(DASH_DEFAULT_POOL_DIRECTORY);
	if (!dash_read_file(TOKEN_PATH, &token, sizeof(token)))
		memset(&token, 0, sizeof(token));
	token.home[sizeof(token.home) - 1] = '\0';

	/* After a backend's crash we come here again, with the home still ours. */
	if (dash_home_state == NULL)
		open_state(system_identifier, data_directory);
	state = dash_home_state;

	matches = state->magic == STATE_MAGIC && state->version == STATE_VERSION &&
			  state->system_identifier == system_identifier && state->nonce == token.nonce;
	if (!matches)
	{
		memset(state, 0, sizeof(*state));
		pg_atomic_init_u64(&state->relied, InvalidXLogRecPtr);
		state->magic = STATE_MAGIC;
		state->version = STATE_VERSION;
		state->system_identifier = system_identifier;
	}
	strlcpy(state->data_directory, data_directory, sizeof(state->data_directory));
	remove_former_homes(&token);

	/*
	 * A token that stayed as it was would go on vouching for a home that this
	 * run may not be keeping up to date.
	 */
	token.nonce = dash_random();
	strlcpy(token.home, dash_home, sizeof(token.home));
	if (!dash_replace_file(TOKEN_PATH, &token, sizeof(token), true) &&
		durable_unlink(TOKEN_PATH, LOG) != 0 && errno != ENOENT)
		ereport(FATAL, errcode_for_file_access(),
				errmsg("could not replace file \"%s\": %m", TOKEN_PATH));
	state->nonce = token.nonce;

	return matches;
}

DashMedium
dash_home_medium(void)
{
	DashMedium			 medium = {0};
	struct statx		 st;
	struct pmem2_source *source;

	/* What cannot be learnt is made up, so that it matches nothing. */
	if (!dash_read_file("/proc/sys/kernel/random/boot_id", medium.boot_id, 36))
		snprintf(medium.boot_id, sizeof(medium.boot_id), UINT64_FORMAT, dash_random());
	if (statx(AT_FDCWD, dash_home, 0, STATX_MNT_ID | STATX_MNT_ID_UNIQUE, &st) == 0 &&
		(st.stx_mask & (STATX_MNT_ID | STATX_MNT_ID_UNIQUE)) != 0)
		medium.mount_id = st.stx_mnt_id;
	else
		medium.mount_id = dash_random();

	if (state_is_map_sync && pmem2_source_from_fd(&source, state_fd) == 0)
	{
		medium.persistent = pmem2_source_device_usc(source, &medium.unsafe_shutdowns) == 0;
		pmem2_source_delete(&source);
	}
	return medium;
}

void
dash_home_sync_state(void)
{
	if (enableFsync && msync(dash_home_state, sizeof(DashHomeState), MS_SYNC) != 0)
		ereport(FATAL, errcode_for_file_access(),
				errmsg("could not sync file \"%s/state\": %m", dash_home));
	dash_home_persist_state();
}

void
dash_home_persist_state(void)
{
	if (state_is_map_sync)
		pmem_persist(dash_home_state, offsetof(DashHomeState, data_directory));
}

bool
dash_home_is_persistent(void)
{
	return state_is_map_sync;
}

void
dash_home_error(const char *action, const char *index_name)
{
	bool full = dash_out_of_space();
	bool exhausted = errno == EMFILE || errno == ENFILE || errno == ENOMEM;

	ereport(
		ERROR, full ? errcode(ERRCODE_DISK_FULL) : errcode_for_file_access(),
		errmsg("could not %s the pool of index \"%s\": %m", action, index_name),
		full ? errhint("Free space in \"%s\", or point dash.pool_directory at a larger volume.",
					   root_path())
		: exhausted
			? errhint("Raise the limits on open files and on mappings (vm.max_map_count).")
			: errhint(
				  "Make \"%s\" a directory that the server can write to, or point dash.pool_directory at one.",
				  root_path()));
}
