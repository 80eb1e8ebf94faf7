/*
 * part.c
 *	  Making, mapping and backing the files of a pool.
 */
#include "pool/system.h"

#include <libpmem2.h>
#include <libpmemobj.h>

#include "pool/part.h"

#define PART_MAGIC UINT64_C(0x4c4f4f5048534144) /* "DASHPOOL" */

/* libpmemobj writes this much at the start of a file, and its object follows. */
#define PMDK_HEAD_BYTES (UINT64_C(3680) << 10)

/* Room for the object to begin before our bytes, and for the file to end after it. */
#define PMDK_SLACK_BYTES (UINT64_C(512) << 10)

#define PREFILL_PIECES 256

static bool
format_path(char path[PATH_MAX], DashPartName name, const char *suffix)
{
	int length = snprintf(path, PATH_MAX, "%s/pool.%u%s", name.directory, name.number, suffix);

	if (length >= 0 && length < PATH_MAX)
		return true;
	errno = ENAMETOOLONG;
	return false;
}

static int
open_part(DashPartName name)
{
	char path[PATH_MAX];

	return format_path(path, name, "") ? open(path, O_RDWR | O_CLOEXEC) : -1;
}

/* Close the file, if it was opened, and keep the errno of a failure. */
static DashStatus
finish(int fd, bool succeeded)
{
	int saved_errno = errno;

	if (fd >= 0)
		close(fd);
	errno = saved_errno;
	if (succeeded)
		return DASH_OK;
	return fd < 0 && errno == ENOENT ? DASH_MISSING : DASH_SYSTEM_ERROR;
}

static bool
back_range(int fd, uint64_t offset, uint64_t bytes)
{
	int error;

	do
		error = posix_fallocate(fd, (off_t) offset, (off_t) bytes);
	while (error == EINTR);
	errno = error;
	return error == 0;
}

static bool
write_header(int fd, const DashPartHeader *header)
{
	/* What a short write means. */
	errno = ENOSPC;
	return pwrite(fd, header, sizeof(*header), DASH_PART_OFFSET) == sizeof(*header);
}

static void *
map_range(int fd, uint64_t bytes, int flags)
{
	return mmap(NULL, bytes, PROT_READ | PROT_WRITE, flags, fd, DASH_PART_OFFSET);
}

static bool
grants_map_sync(int fd)
{
	void *probe = map_range(fd, 1, MAP_SHARED_VALIDATE | MAP_SYNC);

	return probe != MAP_FAILED && munmap(probe, 1) == 0;
}

/* How often the device failed to save its buffers at a power loss; 0 if it cannot say. */
static uint64_t
count_unsafe_shutdowns(int fd)
{
	struct pmem2_source *source;
	uint64_t			 count = 0;

	if (pmem2_source_from_fd(&source, fd) != 0)
		return 0;
	if (pmem2_source_device_usc(source, &count) != 0)
		count = 0;
	pmem2_source_delete(&source);
	return count;
}

static uint64_t
file_size(const DashPartHeader *header)
{
	return dash_max(DASH_PART_OFFSET + header->size + PMDK_SLACK_BYTES, PMEMOBJ_MIN_POOL);
}

/* Make the file a libpmemobj pool with one object that covers our bytes. */
static bool
format_with_pmdk(const char *path, uint64_t size)
{
	int			 off = 0;
	PMEMobjpool *pool;
	PMEMoid		 object;
	int			 error = 0;

	/* The first would fill the sparse file; the second covers only this call. */
	(void) pmemobj_ctl_set(NULL, "fallocate.at_create", &off);
	(void) pmemobj_ctl_set(NULL, "sds.at_create", &off);

	pool = pmemobj_create(path, "dash", 0, 0);
	if (pool == NULL)
		return false;
	if (pmemobj_alloc(pool, &object, size + PMDK_SLACK_BYTES, 0, NULL, NULL) != 0)
		error = errno;
	else if (object.off > DASH_PART_OFFSET ||
			 object.off + pmemobj_alloc_usable_size(object) < DASH_PART_OFFSET + size)
		error = ENOTSUP;
	pmemobj_close(pool);
	errno = error;
	return error == 0;
}

/* Nothing reads libpmemobj's pages again, and its read-ahead may have left large folios. */
static bool
forget_cached(int fd)
{
	errno = posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
	return errno == 0;
}

static bool
sync_directory(const char *directory)
{
	int fd = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

	return finish(fd, fd >= 0 && fsync(fd) == 0) == DASH_OK;
}

static bool
fill_new_file(int fd, const char *path, DashPartHeader *header, bool synchronous)
{
	header->magic = PART_MAGIC;
	header->version = DASH_FORMAT_VERSION;
	header->unsafe_shutdowns = synchronous ? count_unsafe_shutdowns(fd) : 0;
	header->checksum = dash_checksum(header, offsetof(DashPartHeader, checksum));

	return ftruncate(fd, (off_t) file_size(header)) == 0 && back_range(fd, 0, PMDK_HEAD_BYTES) &&
		   back_range(fd, DASH_PART_OFFSET, header->heap_start) &&
		   format_with_pmdk(path, header->size) && forget_cached(fd) && write_header(fd, header) &&
		   (!synchronous || fsync(fd) == 0);
}

DashStatus
dash_part_create(DashPartName name, mode_t mode, DashPartHeader header)
{
	char path[PATH_MAX];
	char draft[PATH_MAX];
	bool synchronous;
	bool made;
	int	 fd;

	if (!format_path(path, name, "") || !format_path(draft, name, ".new"))
		return DASH_SYSTEM_ERROR;
	fd = open(draft, O_RDWR | O_CREAT | O_TRUNC | O_CLOEXEC, mode);
	if (fd < 0)
		return DASH_SYSTEM_ERROR;

	header.number = name.number;
	synchronous = grants_map_sync(fd);
	made = fchmod(fd, mode) == 0 && fill_new_file(fd, draft, &header, synchronous) &&
		   rename(draft, path) == 0 && (!synchronous || sync_directory(name.directory));
	if (!made)
	{
		int saved_errno = errno;

		unlink(draft);
		errno = saved_errno;
	}
	return finish(fd, made);
}

/* Read with a system call, since touching a truncated mapping raises SIGBUS. */
static DashStatus
read_header(int fd, uint32_t number, DashPartHeader *header)
{
	struct stat file;
	ssize_t		bytes = pread(fd, header, sizeof(*header), DASH_PART_OFFSET);

	if (bytes < 0 || fstat(fd, &file) != 0)
		return DASH_SYSTEM_ERROR;
	if (bytes != sizeof(*header) || header->magic != PART_MAGIC)
		return DASH_DAMAGED;
	if (header->version != DASH_FORMAT_VERSION)
		return DASH_OTHER_VERSION;
	if (header->checksum != dash_checksum(header, offsetof(DashPartHeader, checksum)) ||
		header->number != number || (uint64_t) file.st_size < file_size(header))
		return DASH_DAMAGED;
	return DASH_OK;
}

static DashStatus
map_file(int fd, const DashPartHeader *header, char **base, bool *synchronous)
{
	void *start = map_range(fd, header->size, MAP_SHARED_VALIDATE | MAP_SYNC);

	*synchronous = start != MAP_FAILED;
	if (!*synchronous)
		start = map_range(fd, header->size, MAP_SHARED);
	if (start == MAP_FAILED)
		return DASH_SYSTEM_ERROR;
	if (*synchronous && count_unsafe_shutdowns(fd) != header->unsafe_shutdowns)
	{
		munmap(start, header->size);
		return DASH_DAMAGED;
	}

	/*
	 * Reading ahead is useless to a hash table.  It would also make large folios
	 * that reach into holes, and a store to one needs space for all of it.
	 */
	(void) madvise(start, header->size, MADV_RANDOM);
	(void) madvise(start, header->size, MADV_DONTDUMP);
	*base = start;
	return DASH_OK;
}

DashStatus
dash_part_map(DashPartName name, DashPartHeader *header, char **base, bool *synchronous)
{
	int		   fd = open_part(name);
	DashStatus status;

	if (fd < 0)
		return finish(fd, false);
	(void) posix_fadvise(fd, 0, 0, POSIX_FADV_RANDOM);
	status = read_header(fd, name.number, header);
	if (status == DASH_OK)
		status = map_file(fd, header, base, synchronous);
	(void) finish(fd, true);
	return status;
}

DashStatus
dash_part_back(DashPartName name, uint64_t offset, uint64_t bytes, bool durably)
{
	int fd = open_part(name);

	return finish(fd, fd >= 0 && back_range(fd, DASH_PART_OFFSET + offset, bytes) &&
						  (!durably || fsync(fd) == 0));
}

DashStatus
dash_part_punch(DashPartName name, uint64_t offset, uint64_t bytes)
{
	int fd = open_part(name);

	/* A file system that cannot punch keeps the space, and we reuse it. */
	return finish(fd,
				  fd >= 0 && (fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
										(off_t) (DASH_PART_OFFSET + offset), (off_t) bytes) == 0 ||
							  errno == EOPNOTSUPP || dash_out_of_space()));
}

void
dash_part_prefill(DashPartName name, uint64_t offset)
{
	static const char zeroes[DASH_EXTENT_BYTES / PREFILL_PIECES];
	struct iovec	  pieces[PREFILL_PIECES];
	int				  fd = open_part(name);

	for (int i = 0; i < PREFILL_PIECES; i++)
		pieces[i] = (struct iovec){(void *) zeroes, sizeof(zeroes)};

	/* This is only for speed, so a failure does not matter. */
	(void) finish(fd, fd >= 0 && pwritev(fd, pieces, PREFILL_PIECES,
										 (off_t) (DASH_PART_OFFSET + offset)) >= 0);
}

/* Likewise.  Linux has had this since 5.14. */
void
dash_part_populate(void *extent)
{
#ifdef MADV_POPULATE_WRITE
	(void) madvise(extent, DASH_EXTENT_BYTES, MADV_POPULATE_WRITE);
#else
	(void) extent;
#endif
}
