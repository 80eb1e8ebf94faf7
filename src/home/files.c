/*
 * files.c
 *	  File system chores for pool directories.
 */
#include "postgres.h"

#include <fcntl.h>
#include <ftw.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/file_perm.h"
#include "storage/fd.h"

#include "home/files.h"

/* The server keeps only a few descriptors spare for code that bypasses fd.c. */
#define WALK_DESCRIPTORS 2

/* Close a file after an operation on it, keeping that operation's errno. */
static bool
finish(int fd, bool succeeded)
{
	int saved_errno = errno;

	close(fd);
	errno = saved_errno;
	return succeeded;
}

bool
dash_make_directory(const char *path)
{
	return MakePGDirectory(path) == 0 || errno == EEXIST;
}

bool
dash_read_file(const char *path, void *data, size_t bytes)
{
	int fd = BasicOpenFile(path, O_RDONLY);

	if (fd < 0)
		return false;
	errno = ENODATA;
	return finish(fd, read(fd, data, bytes) == (ssize_t) bytes);
}

bool
dash_replace_file(const char *path, const void *data, size_t bytes, bool durable)
{
	char other[MAXPGPATH];
	int	 fd;

	snprintf(other, sizeof(other), "%s.new", path);
	fd = BasicOpenFile(other, O_WRONLY | O_CREAT | O_TRUNC);
	if (fd < 0)
		return false;

	errno = ENOSPC; /* for a short write */
	if (!finish(fd, write(fd, data, bytes) == (ssize_t) bytes && (!durable || pg_fsync(fd) == 0)))
		return false;
	if (rename(other, path) != 0)
		return false;

	get_parent_directory(other);
	return !durable || dash_sync_path(other);
}

bool
dash_sync_path(const char *path)
{
	int fd = BasicOpenFile(path, O_RDWR);

	if (fd < 0 && errno == EISDIR)
		fd = BasicOpenFile(path, O_RDONLY);
	return fd >= 0 && finish(fd, pg_fsync(fd) == 0);
}

static int
sync_entry(const char *path, const struct stat *st, int type, struct FTW *where)
{
	return dash_sync_path(path) ? 0 : -1;
}

bool
dash_sync_tree(const char *path)
{
	return nftw(path, sync_entry, WALK_DESCRIPTORS, FTW_PHYS | FTW_DEPTH) == 0;
}

static int64 counted_bytes;

static int
count_entry(const char *path, const struct stat *st, int type, struct FTW *where)
{
	if (type != FTW_NS)
		counted_bytes += (int64) st->st_blocks * S_BLKSIZE;
	return 0;
}

int64
dash_tree_bytes(const char *path)
{
	counted_bytes = 0;
	nftw(path, count_entry, WALK_DESCRIPTORS, FTW_PHYS);
	return counted_bytes;
}

static int
remove_entry(const char *path, const struct stat *st, int type, struct FTW *where)
{
	if (remove(path) != 0 && errno != ENOENT)
		ereport(LOG, errcode_for_file_access(), errmsg("could not remove \"%s\": %m", path));
	return 0;
}

void
dash_remove_tree(const char *path)
{
	nftw(path, remove_entry, WALK_DESCRIPTORS, FTW_PHYS | FTW_DEPTH);
}

static int
destroy_entry(const char *path, const struct stat *st, int type, struct FTW *where)
{
	if (type == FTW_F && truncate(path, 0) != 0 && errno != ENOENT)
		ereport(LOG, errcode_for_file_access(), errmsg("could not truncate \"%s\": %m", path));
	return remove_entry(path, st, type, where);
}

void
dash_destroy_tree(const char *path)
{
	nftw(path, destroy_entry, WALK_DESCRIPTORS, FTW_PHYS | FTW_DEPTH);
}
