/*
 * files.c
 *	  File system chores for pool directories.
 */
#include "postgres.h"

#include <ftw.h>
#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "storage/fd.h"

#include "poolmgr/files.h"

/* The server keeps only a few descriptors spare for code that bypasses fd.c. */
#define WALK_DESCRIPTORS 2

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

bool
dash_read_line(const char *path, char *line, int size)
{
	FILE *file = AllocateFile(path, "r");
	bool  found = file != NULL && fgets(line, size, file) != NULL;

	if (file != NULL)
		FreeFile(file);
	return found;
}

bool
dash_is_tmpfs(const char *path)
{
	struct statfs volume;

	return statfs(path, &volume) == 0 && volume.f_type == TMPFS_MAGIC;
}

bool
dash_measure_volume(const char *path, DashVolume *volume)
{
	struct statfs found;

	if (statfs(path, &found) != 0)
		return false;

	/* One with no limit reports no blocks. */
	*volume = found.f_blocks == 0 ? (DashVolume){PG_INT64_MAX / 4, PG_INT64_MAX / 4}
								  : (DashVolume){(int64) found.f_blocks * found.f_frsize,
												 (int64) found.f_bavail * found.f_frsize};
	return true;
}

List *
dash_list_directory(const char *path, const char *prefix)
{
	DIR			  *dir = AllocateDir(path);
	List		  *names = NIL;
	struct dirent *entry;

	while (dir != NULL && (entry = ReadDirExtended(dir, path, LOG)) != NULL)
	{
		if (entry->d_name[0] != '.' && strncmp(entry->d_name, prefix, strlen(prefix)) == 0)
			names = lappend(names, pstrdup(entry->d_name));
	}
	FreeDir(dir);
	return names;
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
