/*
 * scratch.c
 *	  A temporary file, for the entries of a build that do not fit in memory.
 */
#include "postgres.h"

#include "commands/tablespace.h"
#include "utils/wait_event.h"

#include "index/scratch.h"

/* FileRead() and FileWrite() count in ints. */
#define MAX_TRANSFER ((size_t) 1 << 30)

void
dash_scratch_append(DashScratch *scratch, const void *data, size_t bytes)
{
	char *next = (char *) data;

	if (!scratch->open)
	{
		PrepareTempTablespaces();
		scratch->file = OpenTemporaryFile(false);
		scratch->open = true;
	}
	while (bytes > 0)
	{
		ssize_t done = FileWrite(scratch->file, next, (int) Min(bytes, MAX_TRANSFER),
								 scratch->bytes, WAIT_EVENT_BUFFILE_WRITE);

		if (done <= 0)
			ereport(ERROR, errcode_for_file_access(),
					errmsg("could not write to file \"%s\": %m", FilePathName(scratch->file)));
		scratch->bytes += done;
		next += done;
		bytes -= done;
	}
}

void
dash_scratch_read(const DashScratch *scratch, uint64 offset, void *data, size_t bytes)
{
	char *next = data;

	while (bytes > 0)
	{
		ssize_t done = FileRead(scratch->file, next, (int) Min(bytes, MAX_TRANSFER), (off_t) offset,
								WAIT_EVENT_BUFFILE_READ);

		if (done == 0)
			errno = ENODATA;
		if (done <= 0)
			ereport(ERROR, errcode_for_file_access(),
					errmsg("could not read file \"%s\": %m", FilePathName(scratch->file)));
		offset += done;
		next += done;
		bytes -= done;
	}
}

void
dash_scratch_close(DashScratch *scratch)
{
	if (scratch->open)
		FileClose(scratch->file);
	*scratch = (DashScratch){0};
}
