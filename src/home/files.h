/*
 * files.h
 *	  File system chores for pool directories.
 *
 * These also run in the postmaster and in redo, so none raises an error: a false
 * result leaves the cause in errno.
 */
#ifndef DASH_HOME_FILES_H
#define DASH_HOME_FILES_H

/* Succeeds if the directory is there already. */
extern bool dash_make_directory(const char *path);

/* Read the start of a file.  One that is too short fails with ENODATA. */
extern bool dash_read_file(const char *path, void *data, size_t bytes);

/* Readers see the old contents or the new.  Writers must exclude each other. */
extern bool dash_replace_file(const char *path, const void *data, size_t bytes, bool durable);

extern bool dash_sync_path(const char *path);
extern bool dash_sync_tree(const char *path);

/* The disk space under a path, as du counts it. */
extern int64 dash_tree_bytes(const char *path);

/* Processes that have a removed file mapped can go on using it, and pin its space. */
extern void dash_remove_tree(const char *path);

/* This frees the space at once, so nobody may touch such a mapping again. */
extern void dash_destroy_tree(const char *path);

#endif /* DASH_HOME_FILES_H */
