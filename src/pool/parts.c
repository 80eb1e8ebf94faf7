/*
 * parts.c
 *	  Work on all the files of a pool, without mapping them.
 */
#include "pool/system.h"

#include <dirent.h>

#include "pool/block.h"
#include "pool/parts.h"

#define SEAL_OFFSET (DASH_PART_OFFSET + DASH_SEAL_OFFSET)

#define READ_BYTES		 (UINT64_C(64) << 10)
#define CACHE_STEP_BYTES (UINT64_C(4) << 20)

#define MAP_WORDS 1024

typedef bool (*PartAction)(DashPartName name, int fd, void *argument);

static bool
for_each_part(DashPartName name, PartAction action, void *argument)
{
	for (;; name.number++)
	{
		int fd = dash_open_part(name);

		if (fd < 0)
			return errno == ENOENT && name.number > 0;

		/* Reading ahead would make large folios too. */
		(void) posix_fadvise(fd, 0, 0, POSIX_FADV_RANDOM);
		if (!dash_close_after(fd, action(name, fd, argument)))
			return false;
	}
}

static bool
count_bytes(DashPartName name, int fd, void *total)
{
	struct stat file;

	(void) name;
	if (fstat(fd, &file) == 0)
		*(uint64_t *) total += (uint64_t) file.st_blocks * S_BLKSIZE;
	return true;
}

uint64_t
dash_parts_bytes(DashPartName first)
{
	uint64_t total = 0;

	(void) for_each_part(first, count_bytes, &total);
	return total;
}

static bool
write_seal(DashPartName name, int fd, void *seal)
{
	(void) name;
	return dash_write_range(fd, SEAL_OFFSET, seal, sizeof(uint64_t));
}

bool
dash_parts_write_seal(DashPartName first, uint64_t seal)
{
	return for_each_part(first, write_seal, &seal);
}

typedef struct SealCheck
{
	uint64_t expected;
	bool	 differs;
} SealCheck;

static bool
check_seal(DashPartName name, int fd, void *argument)
{
	SealCheck *check = argument;
	uint64_t   seal;

	(void) name;
	if (!dash_read_range(fd, SEAL_OFFSET, &seal, sizeof(seal)))
		return false;
	check->differs |= seal != check->expected;
	return true;
}

DashStatus
dash_parts_check_seal(DashPartName first, uint64_t seal)
{
	SealCheck check = {.expected = seal};

	if (for_each_part(first, check_seal, &check))
		return check.differs ? DASH_CONFLICT : DASH_OK;
	return errno == ENOENT ? DASH_MISSING : errno == ENODATA ? DASH_DAMAGED : DASH_SYSTEM_ERROR;
}

static bool
sync_part(DashPartName name, int fd, void *unused)
{
	(void) name;
	(void) unused;
	return fdatasync(fd) == 0;
}

/* If a crash loses the directory's entries, the pool is missing, which is noticed. */
bool
dash_parts_sync(DashPartName first)
{
	return for_each_part(first, sync_part, NULL);
}

static bool
back_blocks(int fd, uint64_t offset, const uint64_t *words, uint64_t count)
{
	for (uint64_t start = 0, end; start < count; start = end + 1)
	{
		for (end = start; end < count && words[end] != DASH_BLOCK_HOLE; end++)
			;
		if (end > start && !dash_back_range(fd, offset + start * DASH_BLOCK_BYTES,
											(end - start) * DASH_BLOCK_BYTES))
			return false;
	}
	return true;
}

static bool
back_part(DashPartName name, int fd, void *unused)
{
	DashPartHeader header;
	uint64_t	   words[MAP_WORDS];
	uint64_t	   blocks;

	(void) unused;
	if (dash_part_read_header(fd, name, &header) != DASH_OK)
	{
		errno = ENODATA;
		return false;
	}
	if (!dash_back_range(fd, DASH_PART_OFFSET, header.heap_start))
		return false;

	blocks = (header.size - header.heap_start) / DASH_BLOCK_BYTES;
	for (uint64_t done = 0; done < blocks; done += MAP_WORDS)
	{
		uint64_t count = dash_min(blocks - done, MAP_WORDS);

		if (!dash_read_range(fd, DASH_PART_OFFSET + DASH_MAP_OFFSET + done * sizeof(words[0]),
							 words, count * sizeof(words[0])) ||
			!back_blocks(fd, DASH_PART_OFFSET + header.heap_start + done * DASH_BLOCK_BYTES, words,
						 count))
			return false;
	}
	return true;
}

bool
dash_parts_back(DashPartName first)
{
	return for_each_part(first, back_part, NULL);
}

static bool
cache_range(int fd, uint64_t start, uint64_t end)
{
	char buffer[READ_BYTES];

	/* Unlike the kernel's own reading ahead, this makes no large folios. */
	(void) posix_fadvise(fd, 0, 0, POSIX_FADV_RANDOM);
	for (uint64_t offset = start; offset < end; offset += READ_BYTES)
		(void) posix_fadvise(fd, (off_t) offset, (off_t) dash_min(end - offset, READ_BYTES),
							 POSIX_FADV_WILLNEED);
	for (uint64_t offset = start; offset < end; offset += READ_BYTES)
	{
		if (!dash_read_range(fd, offset, buffer, dash_min(end - offset, READ_BYTES)))
			return false;
	}
	return true;
}

static bool
cache_next_range(int fd, DashCacheCursor *cursor)
{
	off_t start = lseek(fd, (off_t) cursor->offset, SEEK_DATA);
	off_t end;

	if (start < 0)
	{
		*cursor = (DashCacheCursor){.part = cursor->part + 1};
		return errno == ENXIO;
	}
	if ((end = lseek(fd, start, SEEK_HOLE)) < 0)
		return false;
	cursor->offset = dash_min(end, start + CACHE_STEP_BYTES);
	return cache_range(fd, start, cursor->offset);
}

bool
dash_parts_cache(DashPartName first, DashCacheCursor *cursor)
{
	int fd;

	first.number = cursor->part;
	if ((fd = dash_open_part(first)) >= 0)
		return dash_close_after(fd, cache_next_range(fd, cursor));
	cursor->done = errno == ENOENT && cursor->part > 0;
	return cursor->done;
}

static void
truncate_file(int directory, const char *name)
{
	(void) dash_close_after(
		openat(directory, name, O_WRONLY | O_TRUNC | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC), true);
}

bool
dash_parts_remove(DashPartName first, bool truncate)
{
	int			   fd = dash_open_directory(first);
	DIR			  *directory = fd >= 0 ? fdopendir(fd) : NULL;
	struct dirent *entry;

	if (directory == NULL)
		return dash_close_after(fd, errno == ENOENT || errno == ENOTDIR);
	while ((entry = readdir(directory)) != NULL)
	{
		if (entry->d_name[0] == '.')
			continue;
		if (truncate)
			truncate_file(fd, entry->d_name);
		(void) unlinkat(fd, entry->d_name, 0);
	}
	closedir(directory);
	return rmdir(first.directory) == 0 || errno == ENOENT;
}
