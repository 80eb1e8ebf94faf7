/*
 * file.h
 *	  Opening the files of a pool.  A false result leaves the cause in errno.
 */
#ifndef DASH_POOL_FILE_H
#define DASH_POOL_FILE_H

#include <stdbool.h>
#include <stdint.h>

#include "pool/medium.h"

/* Which file to work on.  Each call opens and closes it. */
typedef struct DashPartName
{
	const char	  *directory;
	bool		   guarded; /* see DashMedium */
	uint32_t	   number;
	DashArenaRange arena;
} DashPartName;

typedef struct DashFileName
{
	char text[24];
} DashFileName;

extern DashFileName dash_file_name(DashPartName name, const char *suffix);

/* These return a descriptor, or -1.  They are not for a part in an arena. */
extern int dash_open_directory(DashPartName name);
extern int dash_open_part(DashPartName name);

/* Free the memory behind a range, or the disk space. */
extern bool dash_punch_range(int fd, uint64_t offset, uint64_t bytes);

/* Close a file, if it was opened, and keep the errno of a failure.  Returns "succeeded". */
extern bool dash_close_after(int fd, bool succeeded);

extern bool dash_back_range(int fd, uint64_t offset, uint64_t bytes);
extern bool dash_write_range(int fd, uint64_t offset, const void *data, uint64_t bytes);

/* A file that is too short fails with ENODATA. */
extern bool dash_read_range(int fd, uint64_t offset, void *data, uint64_t bytes);

#endif /* DASH_POOL_FILE_H */
