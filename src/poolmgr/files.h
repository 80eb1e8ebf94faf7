/*
 * files.h
 *	  File system chores for pool directories.
 *
 * These also run in the postmaster and in redo, so none raises an error: a false
 * result leaves the cause in errno.
 */
#ifndef DASH_POOLMGR_FILES_H
#define DASH_POOLMGR_FILES_H

#include "nodes/pg_list.h"

/* Does errno tell of a limit on this process, and so nothing about the file? */
static inline bool
dash_process_is_exhausted(void)
{
	return errno == ENOMEM || errno == EMFILE || errno == ENFILE;
}

/* Is it a directory of this user's, and no link? */
extern bool dash_is_own_directory(const char *path);

/* Succeeds if the directory is there already, and ours.  If it is another's, errno is EEXIST. */
extern bool dash_make_directory(const char *path);

/* In nanoseconds; or 0 if the file cannot be found. */
extern int64 dash_file_mtime(const char *path);

/* The paths of what is in a directory and has a name that starts so, for list_free_deep(). */
extern List *dash_list_directory(const char *path, const char *prefix);

/* The volume that an open file is on.  Both are huge if it has no limit, or cannot be measured. */
typedef struct DashVolume
{
	int64 size;
	int64 free;
} DashVolume;

extern DashVolume dash_measure_volume(int fd);
extern bool		  dash_is_tmpfs(int fd);

/* For names that must neither repeat nor be guessed.  Never 0. */
extern uint64 dash_random(void);

#endif /* DASH_POOLMGR_FILES_H */
