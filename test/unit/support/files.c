/*
 * files.c
 *	  Measuring, copying and removing a pool's files.
 */
#include <err.h>
#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "support/files.h"
#include "support/fixture.h"

/* A part's file goes on after the mapped bytes, by no more than this. */
#define TAIL_BYTES (4 << 20)

const char *
part_path(const char *directory, uint32_t number)
{
	static char path[PATH_MAX];

	(void) snprintf(path, sizeof(path), "%s/pool.%u", directory, number);
	return path;
}

static int
remove_below_top(const char *path, const struct stat *file, int type, struct FTW *where)
{
	return where->level > 0 ? remove(path) : 0;
}

void
empty_directory(const char *directory)
{
	if (nftw(directory, remove_below_top, 4, FTW_DEPTH | FTW_PHYS) != 0)
		err(EXIT_FAILURE, "could not empty \"%s\"", directory);
}

uint64_t
disk_bytes(const char *directory)
{
	struct stat file;
	uint64_t	bytes = 0;

	for (uint32_t number = 0; stat(part_path(directory, number), &file) == 0; number++)
		bytes += file.st_blocks * 512;
	return bytes;
}

void
snapshot_read(Snapshot *snapshot, const char *directory, uint32_t first)
{
	uint32_t number = first;

	for (int fd; (fd = open(part_path(directory, number), O_RDONLY)) >= 0; number++)
	{
		DashPartHeader header;
		uint8_t		 **data = &snapshot->parts[number].data;

		if (pread(fd, &header, sizeof(header), DASH_PART_OFFSET) != sizeof(header))
			err(EXIT_FAILURE, "could not read a part's header");
		*data = reallocate(*data, header.size, 1);
		snapshot->parts[number].bytes = header.size;
		if (pread(fd, *data, header.size, DASH_PART_OFFSET) != (ssize_t) header.size)
			err(EXIT_FAILURE, "could not read a part");
		close(fd);
	}
	snapshot->nparts = number;
}

void
snapshot_write(const Snapshot *snapshot, const char *directory)
{
	uint32_t number = 0;

	for (; number < snapshot->nparts; number++)
	{
		int	   fd = open(part_path(directory, number), O_WRONLY | O_CREAT, 0600);
		size_t bytes = snapshot->parts[number].bytes;

		if (fd < 0 || ftruncate(fd, (off_t) (DASH_PART_OFFSET + bytes + TAIL_BYTES)) != 0 ||
			pwrite(fd, snapshot->parts[number].data, bytes, DASH_PART_OFFSET) != (ssize_t) bytes)
			err(EXIT_FAILURE, "could not write a part");
		close(fd);
	}
	while (unlink(part_path(directory, number)) == 0)
		number++;
}

void
snapshot_free(Snapshot *snapshot)
{
	for (size_t i = 0; i < lengthof(snapshot->parts); i++)
		free(snapshot->parts[i].data);
	*snapshot = (Snapshot){0};
}
