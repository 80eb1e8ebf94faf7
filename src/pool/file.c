/*
 * file.c
 *	  Opening the files of a pool.
 */
#include "pool/system.h"

#include "pool/file.h"

DashFileName
dash_file_name(DashPartName name, const char *suffix)
{
	DashFileName file;

	(void) snprintf(file.text, sizeof(file.text), "pool.%u%s", name.number, suffix);
	return file;
}

/* Once a directory of ours has been removed, anybody may put another in its place. */
int
dash_open_directory(DashPartName name)
{
	struct stat directory;
	int			fd =
		open(name.directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC | (name.guarded ? O_NOFOLLOW : 0));

	if (!name.guarded)
		return fd;
	if (fd >= 0 && fstat(fd, &directory) == 0 && directory.st_uid == geteuid() &&
		(directory.st_mode & (S_IRWXG | S_IRWXO)) == 0)
		return fd;
	if (fd >= 0 || errno == ELOOP || errno == ENOTDIR || errno == EACCES)
		errno = ENOENT;
	(void) dash_close_after(fd, false);
	return -1;
}

int
dash_open_part(DashPartName name)
{
	int directory = dash_open_directory(name);
	int fd;

	if (directory < 0)
		return -1;
	fd = openat(directory, dash_file_name(name, "").text,
				O_RDWR | O_CLOEXEC | (name.guarded ? O_NOFOLLOW : 0));
	if (fd < 0 && errno == ELOOP)
		errno = ENOENT;
	(void) dash_close_after(directory, true);
	return fd;
}

bool
dash_close_after(int fd, bool succeeded)
{
	int saved_errno = errno;

	if (fd >= 0)
		close(fd);
	errno = saved_errno;
	return succeeded;
}

bool
dash_back_range(int fd, uint64_t offset, uint64_t bytes)
{
	int error;

	do
		error = posix_fallocate(fd, (off_t) offset, (off_t) bytes);
	while (error == EINTR);
	errno = error;
	return error == 0;
}

bool
dash_punch_range(int fd, uint64_t offset, uint64_t bytes)
{
	return fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, (off_t) offset,
					 (off_t) bytes) == 0;
}

bool
dash_write_range(int fd, uint64_t offset, const void *data, uint64_t bytes)
{
	/* What a short write means. */
	errno = ENOSPC;
	return pwrite(fd, data, bytes, (off_t) offset) == (ssize_t) bytes;
}

bool
dash_read_range(int fd, uint64_t offset, void *data, uint64_t bytes)
{
	errno = ENODATA;
	return pread(fd, data, bytes, (off_t) offset) == (ssize_t) bytes;
}
