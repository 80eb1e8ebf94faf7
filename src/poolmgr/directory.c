/*
 * directory.c
 *	  This cluster's directory within dash.pool_directory, and where each pool's files are.
 *
 * A copy of a cluster has the same system identifier, OIDs and build ids, and
 * may have the same pool directory.  So a home is named after the identity of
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

#include "pool/parts.h"
#include "poolmgr/directory.h"
#include "poolmgr/files.h"

/* pg_basebackup and pg_rewind skip names that start like this. */
#define HOME_PREFIX "pgsql_tmp."
#define STATE_NAME	"state"

#define TOKEN_PATH DASH_DEFAULT_POOL_DIRECTORY "/token"

/* The data directory's half of the proof that a home is current, and where the last run was. */
typedef struct Token
{
	uint64 nonce;
	char   home[MAXPGPATH];
	char   memory_directory[MAXPGPATH];
} Token;

char *dash_pool_directory;
char *dash_memory_directory;
char  dash_home[MAXPGPATH];

static int			   state_fd = -1;
static DashStateHeader identity;
static bool			   home_is_tmpfs;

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

	snprintf(path, sizeof(path), "%s/" STATE_NAME, home);
	fd = BasicOpenFile(path, O_RDWR | O_CLOEXEC | O_NOFOLLOW | flags);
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

	/*
	 * A snapshot of the file system, run in a container, has even that identity.  And in a pool
	 * directory that is open to all, another user may have taken the name.
	 */
	for (;; name++)
	{
		int fd;

		snprintf(dash_home, sizeof(dash_home), "%s/" HOME_PREFIX "%016llx", root_path(),
				 (unsigned long long) name);
		fd = dash_make_directory(dash_home) ? lock_state(dash_home, O_CREAT) : -1;
		if (fd >= 0 || (errno != EAGAIN && errno != EEXIST))
			return fd;
	}
}

static bool
is_our_home(const char *path)
{
	struct stat theirs;
	struct stat ours;

	return stat(path, &theirs) == 0 && stat(dash_home, &ours) == 0 &&
		   theirs.st_dev == ours.st_dev && theirs.st_ino == ours.st_ino;
}

/* What ends a home's name is in the names of its cluster's pools in memory. */
static const char *
cluster_of(const char *home)
{
	const char *dot = strrchr(home, '.');

	return dot != NULL ? dot + 1 : home;
}

static void
empty_memory(const char *directory, const char *home)
{
	char	 *prefix = psprintf("dash.%s.", cluster_of(home));
	List	 *names = dash_list_directory(directory, prefix);
	ListCell *cell;

	foreach(cell, names)
	{
		char path[MAXPGPATH];

		join_path_components(path, directory, lfirst(cell));
		dash_parts_remove((DashPartName){path, .guarded = true}, false);
	}
	list_free_deep(names);
	pfree(prefix);
}

void
dash_home_empty_memory(void)
{
	empty_memory(dash_memory_directory, dash_home);
}

/* Was that home made for this data directory, before a move, a restore or a new setting? */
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

static void
remove_if_former(const char *home, const Token *token)
{
	char path[MAXPGPATH];
	bool ours;
	int	 fd;

	/* Merely reading our own state file would drop our lock on it. */
	if (!dash_is_own_directory(home) || is_our_home(home))
		return;
	join_path_components(path, home, STATE_NAME);
	fd = BasicOpenFile(path, O_RDONLY);
	ours = dash_close_after(fd, fd >= 0 && was_ours(fd, token));

	/* One that came with a copy of the data directory is garbage too, but its memory is not. */
	if ((!ours && !path_is_prefix_of_path(DataDir, home)) || (fd = lock_state(home, 0)) < 0)
		return;
	if (ours)
		empty_memory(token->memory_directory, home);
	dash_remove_tree(home);
	close(fd);
}

static void
remove_former_homes(const Token *token)
{
	List	 *names = dash_list_directory(root_path(), HOME_PREFIX);
	ListCell *cell;

	foreach(cell, names)
	{
		char home[MAXPGPATH];

		join_path_components(home, root_path(), lfirst(cell));
		remove_if_former(home, token);
	}
	list_free_deep(names);

	/* The settings may have changed. */
	if (is_absolute_path(token->home))
		remove_if_former(token->home, token);
	if (strcmp(token->memory_directory, dash_memory_directory) != 0)
		empty_memory(token->memory_directory, dash_home);
}

/* That of version 1.0 ends after the home. */
static void
read_token(Token *token)
{
	int fd = BasicOpenFile(TOKEN_PATH, O_RDONLY);

	memset(token, 0, sizeof(*token));
	if (fd >= 0)
		dash_close_after(fd, dash_read_range(fd, 0, token, sizeof(*token)));
	token->home[sizeof(token->home) - 1] = '\0';
	token->memory_directory[sizeof(token->memory_directory) - 1] = '\0';
}

DashStateOrigin
dash_home_claim(uint64 system_identifier)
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

	state_fd = lock_home(system_identifier, data_directory);
	if (state_fd < 0)
		ereport(LOG, errcode_for_file_access(),
				errmsg("could not use dash pool directory \"%s\": %m", root_path()));
	home_is_tmpfs = dash_is_tmpfs(dash_home);
	origin = dash_state_map(state_fd);

	remove_former_homes(&token);
	dash_home_empty_memory();
	if (origin > DASH_STATE_OTHER_VERSION &&
		(dash_state->header.system_identifier != system_identifier ||
		 dash_state->header.nonce != token.nonce))
		return DASH_STATE_NONE;
	return origin;
}

/* A torn token matches nothing, so it needs no renaming into place. */
void
dash_home_renew_token(void)
{
	Token token = {.nonce = dash_random()};
	int	  fd = BasicOpenFile(TOKEN_PATH, O_WRONLY | O_CREAT);

	strlcpy(token.home, dash_home, sizeof(token.home));
	strlcpy(token.memory_directory, dash_memory_directory, sizeof(token.memory_directory));

	/* If it stayed as it was, it would go on vouching for a home that this run may not keep up. */
	if (!dash_close_after(fd, fd >= 0 && dash_write_range(fd, 0, &token, sizeof(token)) &&
								  pg_fsync(fd) == 0) &&
		durable_unlink(TOKEN_PATH, LOG) != 0 && errno != ENOENT)
		ereport(FATAL, errcode_for_file_access(),
				errmsg("could not replace file \"%s\": %m", TOKEN_PATH));

	identity.nonce = token.nonce;
	if (!dash_state_unseal(&identity) && state_fd >= 0)
		ereport(LOG, errcode_for_file_access(),
				errmsg("could not write file \"%s/" STATE_NAME "\": %m", dash_home));
}

bool
dash_home_is_memory(void)
{
	return home_is_tmpfs || dash_state_is_map_sync();
}

/* Since Linux 5.8 this reports errors that others have seen, or whose inodes are long gone. */
bool
dash_home_sync(void)
{
	return !enableFsync || syncfs(state_fd) == 0;
}

static int
compare_ids(const void *a, const void *b)
{
	return memcmp(a, b, sizeof(uint64));
}

void
dash_home_remove_strays(void)
{
	List	 *names = dash_list_directory(dash_home, "");
	uint64	 *ids = palloc(dash_state->nnotes * sizeof(uint64));
	size_t	  count = 0;
	ListCell *cell;

	dash_foreach_note(note)
	{
		if (dash_note_has_files(note))
			ids[count++] = note->pool_id;
	}
	qsort(ids, count, sizeof(uint64), compare_ids);

	foreach(cell, names)
	{
		char   path[MAXPGPATH];
		char  *end;
		uint64 id = strtou64(lfirst(cell), &end, 16);

		join_path_components(path, dash_home, lfirst(cell));
		if (strcmp(lfirst(cell), STATE_NAME) != 0 &&
			(*end != '\0' || bsearch(&id, ids, count, sizeof(uint64), compare_ids) == NULL))
			dash_remove_tree(path);
	}
	list_free_deep(names);
	pfree(ids);
}

DashPartName
dash_pool_files(const DashPoolDesc *note, char path[MAXPGPATH])
{
	unsigned long long id = note->pool_id;

	if (note->in_memory)
		snprintf(path, MAXPGPATH, "%s/dash.%s.%016llx", dash_memory_directory,
				 cluster_of(dash_home), id);
	else
		snprintf(path, MAXPGPATH, "%s/%016llx", dash_home, id);
	return (DashPartName){path, .guarded = note->in_memory};
}

/* The name is new and cannot be guessed, so nobody can have put anything there. */
bool
dash_make_pool_directory(const DashPoolDesc *note)
{
	char path[MAXPGPATH];

	dash_pool_files(note, path);
	if (note->in_memory)
		return mkdir(path, S_IRWXU) == 0;
	return dash_make_directory(dash_home) && MakePGDirectory(path) == 0;
}

mode_t
dash_pool_file_mode(const DashPoolDesc *note)
{
	return note->in_memory ? S_IRUSR | S_IWUSR : pg_file_create_mode;
}

bool
dash_pool_is_on_tmpfs(const DashPoolDesc *note)
{
	static bool memory_is_tmpfs;

	if (!note->in_memory)
		return home_is_tmpfs;
	if (!memory_is_tmpfs)
		memory_is_tmpfs = dash_is_tmpfs(dash_memory_directory);
	return memory_is_tmpfs;
}

void
dash_home_report(int level, const char *action, const char *index_name)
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
