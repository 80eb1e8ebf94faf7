/*
 * parts.c
 *	  Work on all the files of a pool, without mapping them.
 */
#include "pool/system.h"

#include <dirent.h>

#include "pool/block.h"
#include "pool/parts.h"

#define SEAL_OFFSET (DASH_PART_OFFSET + DASH_SEAL_OFFSET)

/* A larger write could leave a larger folio, all of which one store would make dirty. */
#define WRITE_BYTES 4096
#define READ_BYTES	(16 * WRITE_BYTES)

/* How far reading runs ahead of a copy, and writing behind it. */
#define AHEAD_BYTES (UINT64_C(8) << 20)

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

static bool
check_seal(DashPartName name, int fd, void *expected)
{
	uint64_t seal;

	(void) name;
	if (!dash_read_range(fd, SEAL_OFFSET, &seal, sizeof(seal)))
		return false;
	errno = ESTALE;
	return seal == *(uint64_t *) expected;
}

bool
dash_parts_check_seal(DashPartName first, uint64_t seal)
{
	return for_each_part(first, check_seal, &seal);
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
	if (dash_part_read_header(fd, name.number, &header) != DASH_OK)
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

/* Read a range, and unless "to" is -1, write it there. */
static bool
pass_range(int from, int to, uint64_t offset, uint64_t end, const DashCopy *copy)
{
	char	 buffer[READ_BYTES];
	uint64_t requested = offset;

	for (uint64_t bytes; offset < end; offset += bytes)
	{
		/* Unlike the kernel's own reading ahead, this makes no large folios. */
		for (; requested < dash_min(end, offset + AHEAD_BYTES); requested += READ_BYTES)
			(void) posix_fadvise(from, (off_t) requested,
								 (off_t) dash_min(end - requested, READ_BYTES),
								 POSIX_FADV_WILLNEED);

		bytes = dash_min(end - offset, READ_BYTES - offset % READ_BYTES);
		if (!copy->go_on(copy->context))
		{
			errno = ECANCELED;
			return false;
		}
		if (!dash_read_range(from, offset, buffer, bytes))
			return false;
		for (uint64_t done = 0; to >= 0 && done < bytes; done += WRITE_BYTES)
		{
			if (!dash_write_range(to, offset + done, buffer + done,
								  dash_min(bytes - done, WRITE_BYTES)))
				return false;
		}
		if (to >= 0 && (offset + bytes) % AHEAD_BYTES == 0)
			(void) sync_file_range(to, 0, 0, SYNC_FILE_RANGE_WRITE);
	}
	return true;
}

static bool
pass_data(int from, int to, const DashCopy *copy)
{
	off_t start;
	off_t end = 0;

	while ((start = lseek(from, end, SEEK_DATA)) >= 0)
	{
		end = lseek(from, start, SEEK_HOLE);
		if (end < 0 || !pass_range(from, to, start, end, copy))
			return false;
	}
	return errno == ENXIO;
}

static bool
cache_part(DashPartName name, int fd, void *copy)
{
	(void) name;
	return pass_data(fd, -1, copy);
}

bool
dash_parts_cache(DashPartName first, bool (*go_on)(void *context), void *context)
{
	return for_each_part(first, cache_part, &(DashCopy){.go_on = go_on, .context = context});
}

static bool
copy_contents(int from, int to, const DashCopy *copy)
{
	off_t size = lseek(from, 0, SEEK_END);

	return size >= 0 && fchmod(to, copy->file_mode) == 0 && ftruncate(to, size) == 0 &&
		   pass_data(from, to, copy);
}

static bool
copy_part(DashPartName name, int from, void *argument)
{
	const DashCopy *copy = argument;
	int				directory = dash_open_directory(copy->to);
	int				to = -1;

	if (directory >= 0)
		to = openat(directory, dash_file_name(name, "").text,
					O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, copy->file_mode);
	return dash_close_after(directory, to >= 0) &&
		   dash_close_after(to, copy_contents(from, to, copy));
}

/* A tmpfs shows reserved space as holes until it is written. */
bool
dash_parts_copy(DashPartName first, const DashCopy *copy)
{
	return for_each_part(first, copy_part, (void *) copy) && dash_parts_back(copy->to);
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
