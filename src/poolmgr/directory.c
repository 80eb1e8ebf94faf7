/*
 * directory.c
 *	  This cluster's directory within dash.pool_directory, which holds the pools on disk.
 *
 * A copy of a cluster has the same system identifier, OIDs and build ids, and
 * may have the same pool directory.  So our directory is named after the identity of
 * the data directory itself, and locked for as long as the server runs.
 */
#include "postgres.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/file_perm.h"
#include "common/hashfn.h"
#include "miscadmin.h"
#include "storage/fd.h"

#include "compat.h"
#include "pool/parts.h"
#include "poolmgr/directory.h"
#include "poolmgr/files.h"

/* pg_basebackup and pg_rewind skip names that start like this. */
#define CLUSTER_PREFIX "pgsql_tmp."
#define STATE_NAME	   "state"

#define TOKEN_PATH DASH_DEFAULT_POOL_DIRECTORY "/token"

#define MARGIN_BYTES ((int64) 256 << 20)

/* Syncing fewer takes too little time to be worth a complaint in the log. */
#define MIN_POOLS_TO_HIDE 100

/* Kept in the data directory: its half of the proof that the state file is current. */
typedef struct Token
{
	uint64 nonce;
	char   directory[MAXPGPATH];		/* the last run's cluster directory */
	char   memory_directory[MAXPGPATH]; /* where version 1.1 kept pools; empty since */
} Token;

char *dash_pool_directory;
char  dash_cluster_directory[MAXPGPATH];

static int			   state_fd = -1;
static DashStateHeader identity;
static bool			   on_tmpfs;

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

/* Returns whether that was a change. */
static bool
set_hidden(const char *directory, bool hidden)
{
	const mode_t readers = pg_dir_create_mode & (S_IRUSR | S_IRGRP);
	struct stat	 st;

	return stat(directory, &st) == 0 && ((st.st_mode & S_IRUSR) == 0) != hidden &&
		   chmod(directory, hidden ? st.st_mode & ~readers : st.st_mode | readers) == 0;
}

void
dash_hide_directory(void)
{
	int count = 0;

	if (state_fd < 0 || !enableFsync || recovery_init_sync_method == DASH_SYNC_METHOD_SYNCFS ||
		!path_is_prefix_of_path(DataDir, dash_cluster_directory))
		return;
	dash_foreach_desc(desc)
	{
		count += desc->phase > DASH_POOL_PLANNED && !dash_pool_is_in_memory(desc);
	}
	if (count >= MIN_POOLS_TO_HIDE && set_hidden(dash_cluster_directory, true))
		ereport(LOG, errmsg("keeping %d dash pools out of the sync of the data directory", count),
				errdetail("The server will report that it could not open their directory."));
}

void
dash_reveal_directory(void)
{
	if (state_fd >= 0)
		set_hidden(dash_cluster_directory, false);
}

typedef enum Locking
{
	LOCKED,
	TAKEN,	/* another server or another user has the directory */
	FAILED, /* errno says why */
} Locking;

/*
 * Open and lock a cluster directory's state file.  This is a POSIX lock, as children do not inherit
 * those: a straggler cannot keep the next postmaster out.
 */
static Locking
lock_state(const char *directory, int flags, int *fd)
{
	struct flock lock = {.l_type = F_WRLCK, .l_whence = SEEK_SET};
	char		 path[MAXPGPATH];

	snprintf(path, sizeof(path), "%s/" STATE_NAME, directory);
	if ((*fd = BasicOpenFile(path, O_RDWR | O_CLOEXEC | O_NOFOLLOW | flags)) < 0)
		return FAILED;
	if (fcntl(*fd, F_SETLK, &lock) == 0)
	{
		/* Its last postmaster may have been killed during recovery. */
		set_hidden(directory, false);
		return LOCKED;
	}
	dash_close_after(*fd, false);
	*fd = -1;
	return errno == EACCES || errno == EAGAIN ? TAKEN : FAILED;
}

/* Choose the directory, and lock it through state_fd.  Even after a failure it has a name. */
static bool
lock_directory(uint64 system_identifier, const char *data_directory)
{
	struct statx st = {0};
	uint64		 name;
	Locking		 result;

	statx(AT_FDCWD, ".", 0, STATX_INO | STATX_BTIME, &st);
	name = hash_bytes_extended((const unsigned char *) data_directory, (int) strlen(data_directory),
							   system_identifier);
	name = hash_combine64(name, st.stx_ino);
	if (st.stx_mask & STATX_BTIME)
		name = hash_combine64(name, st.stx_btime.tv_sec * 1000000000 + st.stx_btime.tv_nsec);

	/*
	 * A snapshot of the file system, run in a container, has even that identity.  And in a pool
	 * directory that is open to all, another user may have taken the name.
	 */
	do
	{
		snprintf(dash_cluster_directory, sizeof(dash_cluster_directory),
				 "%s/" CLUSTER_PREFIX "%016llx", root_path(), (unsigned long long) name++);
		if (dash_make_directory(dash_cluster_directory))
			result = lock_state(dash_cluster_directory, O_CREAT, &state_fd);
		else
			result = errno == EEXIST ? TAKEN : FAILED;
	} while (result == TAKEN);
	return result == LOCKED;
}

static bool
is_our_directory(const char *path)
{
	struct stat theirs;
	struct stat ours;

	return stat(path, &theirs) == 0 && stat(dash_cluster_directory, &ours) == 0 &&
		   theirs.st_dev == ours.st_dev && theirs.st_ino == ours.st_ino;
}

/* If version 1.1 was killed, its pools are still in a directory that other users can write to. */
static void
remove_old_memory_pools(const Token *token, const char *directory)
{
	char	  prefix[64];
	List	 *paths;
	ListCell *cell;

	if (token->memory_directory[0] == '\0' || strrchr(directory, '.') == NULL)
		return;
	snprintf(prefix, sizeof(prefix), "dash%s.", strrchr(directory, '.'));
	paths = dash_list_directory(token->memory_directory, prefix);
	foreach(cell, paths)
		dash_parts_remove((DashPartName){lfirst(cell), .guarded = true}, false);
	list_free_deep(paths);
}

/* Was that directory made for this data directory, before a move, a restore or a new setting? */
static bool
was_ours(int fd, const Token *token)
{
	DashStateHeader other;

	if (!dash_state_read_header(fd, &other) ||
		other.system_identifier != identity.system_identifier)
		return false;
	return strcmp(other.data_directory, identity.data_directory) == 0 ||
		   (other.nonce == token->nonce && access(other.data_directory, F_OK) != 0 &&
			errno == ENOENT);
}

/* Deleting thousands of pools would hold up the start.  As strays of ours, they go later. */
static void
remove_former(const char *directory)
{
	List	 *paths = dash_list_directory(directory, "");
	ListCell *cell;

	foreach(cell, paths)
	{
		char path[MAXPGPATH];

		snprintf(path, sizeof(path), "%s/%016llx", dash_cluster_directory,
				 (unsigned long long) dash_random());
		if (dash_is_own_directory(lfirst(cell)))
			(void) rename(lfirst(cell), path);
	}
	list_free_deep(paths);
	rmtree(directory, true);
}

static void
remove_if_former(const char *directory, const Token *token)
{
	char path[MAXPGPATH];
	bool ours;
	int	 fd;

	/* Merely reading our own state file would drop our lock on it. */
	if (!dash_is_own_directory(directory) || is_our_directory(directory))
		return;
	join_path_components(path, directory, STATE_NAME);
	fd = BasicOpenFile(path, O_RDONLY);
	ours = dash_close_after(fd, fd >= 0 && was_ours(fd, token));

	/*
	 * One that was copied along with the data directory is garbage too.  But the cluster that it
	 * was copied from may be running, so what it names in memory is left alone.
	 */
	if ((!ours && !path_is_prefix_of_path(DataDir, directory)) ||
		lock_state(directory, 0, &fd) != LOCKED)
		return;
	if (ours)
		remove_old_memory_pools(token, directory);
	remove_former(directory);
	close(fd);
}

static void
remove_former_directories(const Token *token)
{
	List	 *paths = dash_list_directory(root_path(), CLUSTER_PREFIX);
	ListCell *cell;

	foreach(cell, paths)
		remove_if_former(lfirst(cell), token);
	list_free_deep(paths);

	/* dash.pool_directory may have changed. */
	if (is_absolute_path(token->directory))
		remove_if_former(token->directory, token);
	remove_old_memory_pools(token, dash_cluster_directory);
}

/* The token of version 1.0 ends after "directory", so a short read is no failure. */
static void
read_token(Token *token)
{
	int fd = BasicOpenFile(TOKEN_PATH, O_RDONLY);

	memset(token, 0, sizeof(*token));
	if (fd >= 0)
		dash_close_after(fd, dash_read_range(fd, 0, token, sizeof(*token)));
	token->directory[sizeof(token->directory) - 1] = '\0';
	token->memory_directory[sizeof(token->memory_directory) - 1] = '\0';
}

DashStateOrigin
dash_claim_directory(uint64 system_identifier)
{
	char			data_directory[PATH_MAX];
	Token			token;
	DashStateOrigin origin;

	if (realpath(".", data_directory) == NULL)
		strlcpy(data_directory, DataDir, sizeof(data_directory));
	identity.system_identifier = system_identifier;
	strlcpy(identity.data_directory, data_directory, sizeof(identity.data_directory));
	dash_make_directory(DASH_DEFAULT_POOL_DIRECTORY);
	read_token(&token);

	if (!lock_directory(system_identifier, data_directory))
		ereport(LOG, errcode_for_file_access(),
				errmsg("could not use dash pool directory \"%s\": %m", root_path()));
	on_tmpfs = dash_is_tmpfs(state_fd);
	origin = dash_state_map(state_fd);

	remove_former_directories(&token);
	if (origin > DASH_STATE_OTHER_VERSION &&
		(dash_state->header.system_identifier != system_identifier ||
		 dash_state->header.nonce != token.nonce))
		return DASH_STATE_NONE;
	return origin;
}

/* A torn token matches nothing, so it needs no renaming into place. */
void
dash_renew_token(void)
{
	Token token = {.nonce = dash_random()};
	int	  fd = BasicOpenFile(TOKEN_PATH, O_WRONLY | O_CREAT);

	strlcpy(token.directory, dash_cluster_directory, sizeof(token.directory));

	/* If the old token stayed, it would vouch for pools that this run may not keep up. */
	if (!dash_close_after(fd, fd >= 0 && dash_write_range(fd, 0, &token, sizeof(token)) &&
								  pg_fsync(fd) == 0) &&
		durable_unlink(TOKEN_PATH, LOG) != 0 && errno != ENOENT)
		ereport(FATAL, errcode_for_file_access(),
				errmsg("could not replace file \"%s\": %m", TOKEN_PATH));

	identity.nonce = token.nonce;
	if (!dash_state_begin_run(&identity) && state_fd >= 0)
		ereport(LOG, errcode_for_file_access(),
				errmsg("could not write file \"%s/" STATE_NAME "\": %m", dash_cluster_directory));
}

bool
dash_directory_is_memory(void)
{
	return on_tmpfs || dash_state_is_map_sync();
}

/* Since Linux 5.8 this reports errors that others have seen, or whose inodes are long gone. */
bool
dash_sync_directory(void)
{
	return !enableFsync || syncfs(state_fd) == 0;
}

static int
compare_ids(const void *a, const void *b)
{
	return memcmp(a, b, sizeof(uint64));
}

void
dash_discard_strays(void)
{
	List	 *paths = dash_list_directory(dash_cluster_directory, "");
	uint64	 *ids = palloc(dash_state->ndescs * sizeof(uint64));
	size_t	  count = 0;
	ListCell *cell;

	dash_foreach_desc(desc)
	{
		if (desc->phase != DASH_POOL_FREE)
			ids[count++] = desc->pool_id;
	}
	qsort(ids, count, sizeof(uint64), compare_ids);

	foreach(cell, paths)
	{
		char		 path[MAXPGPATH];
		DashPoolDesc stray = {.pool_id = strtou64(last_dir_separator(lfirst(cell)) + 1, NULL, 16)};
		bool		 is_pool = strcmp(dash_pool_files(&stray, path).directory, lfirst(cell)) == 0;

		if (is_pool && bsearch(&stray.pool_id, ids, count, sizeof(uint64), compare_ids) != NULL)
			continue;
		if ((!is_pool || dash_add_pool(&stray, DASH_POOL_DISCARDED) == NULL) &&
			dash_is_own_directory(lfirst(cell)))
			rmtree(lfirst(cell), true);
	}
	list_free_deep(paths);
	pfree(ids);
}

DashPartName
dash_pool_files(const DashPoolDesc *desc, char path[MAXPGPATH])
{
	snprintf(path, MAXPGPATH, "%s/%016llx", dash_cluster_directory,
			 (unsigned long long) desc->pool_id);
	return (DashPartName){.directory = path};
}

bool
dash_make_pool_directory(const DashPoolDesc *desc, bool for_load)
{
	char	   path[MAXPGPATH];
	DashVolume volume = dash_measure_volume(state_fd);
	int64	   bytes = desc->expected_bytes;

	errno = ENOSPC;
	return volume.free >=
			   (for_load ? bytes + Min(volume.size / 16, MARGIN_BYTES) : bytes / 4 * 3) &&
		   dash_make_directory(dash_cluster_directory) &&
		   MakePGDirectory(dash_pool_files(desc, path).directory) == 0;
}

bool
dash_pool_is_on_tmpfs(const DashPoolDesc *desc)
{
	return dash_pool_is_in_memory(desc) || on_tmpfs;
}

void
dash_report_pool_error(int level, const char *action, const char *index_name)
{
	bool full = dash_out_of_space();
	bool no_memory = errno == ENOMEM;
	bool exhausted = dash_process_is_exhausted();

	ereport(
		level,
		full		? errcode(ERRCODE_DISK_FULL)
		: no_memory ? errcode(ERRCODE_OUT_OF_MEMORY)
					: errcode_for_file_access(),
		errmsg("could not %s the pool of index \"%s\": %m", action, index_name),
		full ? errhint("Free space in \"%s\", or point dash.pool_directory at a larger volume.",
					   root_path())
		: exhausted
			? errhint(
				  "Raise the limits on open files, on address space and on mappings (vm.max_map_count).")
			: errhint(
				  "Make \"%s\" a directory that the server can write to, or point dash.pool_directory at one.",
				  root_path()));
}
