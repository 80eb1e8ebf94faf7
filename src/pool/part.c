/*
 * part.c
 *	  Making, mapping and backing the files of a pool.
 */
#include "pool/system.h"

#include <libpmem2.h>
#include <libpmemobj.h>

#include "pool/part.h"

#define PART_MAGIC UINT64_C(0x4c4f4f5048534144) /* "DASHPOOL" */

#define DRAFT_SUFFIX ".new"

/* Room for the object to begin before our bytes, and for the file to end after it. */
#define PMDK_SLACK_BYTES (UINT64_C(512) << 10)

/* Linux has had these since 5.14 and 6.1.  An older one refuses them, which does no harm. */
#ifndef MADV_POPULATE_WRITE
#define MADV_POPULATE_WRITE 23
#endif
#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25
#endif

/* The arena is open already, so a process that has no descriptors left can still use it. */
static int
begin(DashPartName name)
{
	return name.arena.start != 0 ? name.arena.fd : dash_open_part(name);
}

/* Close the file, if begin() opened it, and keep the errno of a failure. */
static DashStatus
finish(DashPartName name, int fd, bool succeeded)
{
	if (dash_close_after(name.arena.start != 0 ? -1 : fd, succeeded))
		return DASH_OK;
	return fd < 0 && errno == ENOENT ? DASH_MISSING : DASH_SYSTEM_ERROR;
}

static void *
map_range(int fd, uint64_t offset, uint64_t bytes, int flags)
{
	return mmap(NULL, bytes, PROT_READ | PROT_WRITE, flags, fd, (off_t) offset);
}

static bool
grants_map_sync(int fd)
{
	void *probe = map_range(fd, DASH_PART_OFFSET, 1, MAP_SHARED_VALIDATE | MAP_SYNC);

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

/* libpmemobj wants a path, and one through a guarded directory could be led astray. */
static bool
add_pmdk_head(int fd, DashPartName name, uint64_t size)
{
	char path[PATH_MAX];
	int	 length = name.guarded ? snprintf(path, sizeof(path), "/proc/self/fd/%d", fd)
							   : snprintf(path, sizeof(path), "%s/%s", name.directory,
										  dash_file_name(name, DRAFT_SUFFIX).text);

	errno = ENAMETOOLONG;
	return length >= 0 && length < PATH_MAX && dash_back_range(fd, 0, DASH_PMDK_HEAD_BYTES) &&
		   format_with_pmdk(path, size) && forget_cached(fd);
}

static bool
write_header(int fd, DashPartName name, DashPartHeader *header, bool synchronous)
{
	header->magic = PART_MAGIC;
	header->version = DASH_FORMAT_VERSION;
	header->number = name.number;
	header->unsafe_shutdowns = synchronous ? count_unsafe_shutdowns(fd) : 0;
	header->checksum = dash_checksum(header, offsetof(DashPartHeader, checksum));

	return dash_back_range(fd, dash_part_offset(name), header->heap_start) &&
		   dash_write_range(fd, dash_part_offset(name), header, sizeof(*header));
}

static bool
fill_new_file(int fd, DashPartName name, DashPartHeader *header, bool synchronous, bool lean)
{
	return ftruncate(fd, (off_t) file_size(header)) == 0 &&
		   ((lean && !synchronous) || add_pmdk_head(fd, name, header->size)) &&
		   write_header(fd, name, header, synchronous) && (!synchronous || fsync(fd) == 0);
}

static bool
create_in(int directory, DashPartName name, mode_t mode, DashPartHeader *header, bool lean)
{
	DashFileName draft = dash_file_name(name, DRAFT_SUFFIX);
	int			 fd =
		openat(directory, draft.text, O_RDWR | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, mode);
	bool synchronous;
	bool made;

	if (fd < 0)
		return false;
	synchronous = grants_map_sync(fd);
	made = fchmod(fd, mode) == 0 && fill_new_file(fd, name, header, synchronous, lean) &&
		   renameat(directory, draft.text, directory, dash_file_name(name, "").text) == 0 &&
		   (!synchronous || fsync(directory) == 0);
	if (!made)
	{
		int saved_errno = errno;

		unlinkat(directory, draft.text, 0);
		errno = saved_errno;
	}
	return dash_close_after(fd, made);
}

DashStatus
dash_part_create(DashPartName name, mode_t mode, DashPartHeader header, bool lean)
{
	int directory;

	if (name.arena.start != 0)
		return write_header(name.arena.fd, name, &header, false) ? DASH_OK : DASH_SYSTEM_ERROR;
	if ((directory = dash_open_directory(name)) < 0 ||
		!dash_close_after(directory, create_in(directory, name, mode, &header, lean)))
		return DASH_SYSTEM_ERROR;
	return DASH_OK;
}

/* Read with a system call, since touching a truncated mapping raises SIGBUS. */
DashStatus
dash_part_read_header(int fd, DashPartName name, DashPartHeader *header)
{
	struct stat file;
	ssize_t		bytes = pread(fd, header, sizeof(*header), (off_t) dash_part_offset(name));

	if (bytes < 0 || fstat(fd, &file) != 0)
		return DASH_SYSTEM_ERROR;
	if (bytes != sizeof(*header) || header->magic != PART_MAGIC)
		return DASH_DAMAGED;
	if (header->version < DASH_OLDEST_FORMAT_VERSION || header->version > DASH_FORMAT_VERSION)
		return DASH_OTHER_VERSION;
	if (header->checksum != dash_checksum(header, offsetof(DashPartHeader, checksum)) ||
		header->number != name.number || (uint64_t) file.st_size < file_size(header))
		return DASH_DAMAGED;
	return DASH_OK;
}

/* The kernel does not align a mapping of a tmpfs that has no huge pages of its own accord. */
static void *
map_aligned(int fd, uint64_t offset, uint64_t bytes)
{
	char *room =
		mmap(NULL, bytes + DASH_EXTENT_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	uint64_t before = -(uintptr_t) room % DASH_EXTENT_BYTES;
	void	*start;

	if (room == MAP_FAILED)
		return MAP_FAILED;
	start = mmap(room + before, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED, fd,
				 (off_t) offset);
	if (start == MAP_FAILED)
	{
		munmap(room, bytes + DASH_EXTENT_BYTES);
		return MAP_FAILED;
	}
	if (before > 0)
		munmap(room, before);
	munmap(room + before + bytes, DASH_EXTENT_BYTES - before);
	return start;
}

static DashStatus
map_file(int fd, uint64_t offset, bool aligned, const DashPartHeader *header, char **base,
		 bool *synchronous)
{
	void *start = map_range(fd, offset, header->size, MAP_SHARED_VALIDATE | MAP_SYNC);

	*synchronous = start != MAP_FAILED;
	if (!*synchronous)
		start = aligned ? map_aligned(fd, offset, header->size)
						: map_range(fd, offset, header->size, MAP_SHARED);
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
dash_part_map(DashPartName name, bool aligned, DashPartHeader *header, char **base,
			  bool *synchronous)
{
	int		   fd = begin(name);
	DashStatus status;

	if (fd < 0)
		return finish(name, fd, false);
	(void) posix_fadvise(fd, 0, 0, POSIX_FADV_RANDOM);
	status = dash_part_read_header(fd, name, header);
	if (status == DASH_OK)
		status = map_file(fd, dash_part_offset(name), aligned, header, base, synchronous);
	(void) finish(name, fd, true);
	return status;
}

DashStatus
dash_part_back(DashPartName name, uint64_t offset, uint64_t bytes, bool durably)
{
	int fd = begin(name);

	return finish(name, fd,
				  fd >= 0 && dash_back_range(fd, dash_part_offset(name) + offset, bytes) &&
					  (!durably || fsync(fd) == 0));
}

DashStatus
dash_part_punch(DashPartName name, uint64_t offset, uint64_t bytes)
{
	int fd = begin(name);

	/* A file system that cannot punch keeps the space, and we reuse it. */
	return finish(name, fd,
				  fd >= 0 && (dash_punch_range(fd, dash_part_offset(name) + offset, bytes) ||
							  errno == EOPNOTSUPP || dash_out_of_space()));
}

/* The kernel wants one page there, and fills in the rest itself.  This is only for speed. */
void
dash_part_collapse(DashPartName name, uint64_t offset, void *extent)
{
	if (dash_part_back(name, offset, 1, false) == DASH_OK)
		(void) madvise(extent, DASH_EXTENT_BYTES, MADV_COLLAPSE);
}

void
dash_part_populate(void *extent)
{
	(void) madvise(extent, DASH_EXTENT_BYTES, MADV_POPULATE_WRITE);
}
