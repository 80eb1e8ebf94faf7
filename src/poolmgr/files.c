/*
 * files.c
 *	  File system chores for pool directories.
 */
#include "postgres.h"

#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "storage/fd.h"

#include "poolmgr/files.h"

bool
dash_is_own_directory(const char *path)
{
	struct stat directory;

	return lstat(path, &directory) == 0 && S_ISDIR(directory.st_mode) &&
		   directory.st_uid == geteuid();
}

bool
dash_make_directory(const char *path)
{
	return MakePGDirectory(path) == 0 || (errno == EEXIST && dash_is_own_directory(path));
}

int64
dash_file_mtime(const char *path)
{
	struct stat file;

	return stat(path, &file) == 0 ? file.st_mtim.tv_sec * 1000000000 + file.st_mtim.tv_nsec : 0;
}

bool
dash_is_tmpfs(int fd)
{
	struct statfs volume;

	errno = EMEDIUMTYPE;
	return fstatfs(fd, &volume) == 0 && volume.f_type == TMPFS_MAGIC;
}

/* A volume with no limit reports no blocks. */
DashVolume
dash_measure_volume(int fd)
{
	struct statfs found;

	if (fstatfs(fd, &found) != 0 || found.f_blocks == 0)
		return (DashVolume){PG_INT64_MAX / 4, PG_INT64_MAX / 4};
	return (DashVolume){(int64) found.f_blocks * found.f_frsize,
						(int64) found.f_bavail * found.f_frsize};
}

List *
dash_list_directory(const char *path, const char *prefix)
{
	DIR			  *dir = AllocateDir(path);
	List		  *paths = NIL;
	struct dirent *entry;

	while (dir != NULL && (entry = ReadDirExtended(dir, path, LOG)) != NULL)
	{
		if (entry->d_name[0] != '.' && strncmp(entry->d_name, prefix, strlen(prefix)) == 0)
			paths = lappend(paths, psprintf("%s/%s", path, entry->d_name));
	}
	FreeDir(dir);
	return paths;
}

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
