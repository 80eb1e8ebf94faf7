/*
 * tag.c
 *	  The identity of one build of an index in one file, which is what a pool belongs to.
 */
#include "postgres.h"

#include <fcntl.h>
#include <sys/stat.h>

#include "storage/bufmgr.h"
#include "storage/fd.h"
#include "utils/rel.h"
#include "utils/timestamp.h"

#include "compat.h"
#include "page/meta.h"
#include "page/tag.h"
#include "pool/file.h"

DashIndexTag
dash_tag_of(Relation index, uint64 build_id)
{
	return (DashIndexTag){DASH_LOCATOR_FIELDS(dash_locator(index)), index->rd_backend, build_id};
}

/* Dropping a relation truncates its file at once, and unlinks it later. */
bool
dash_tag_is_gone(const DashIndexTag *tag, bool flushed)
{
	char	 path[MAXPGPATH];
	DashMeta meta = {0};
	int		 fd;

	dash_file_path(path, tag->database, tag->tablespace, tag->number, tag->backend);
	fd = BasicOpenFile(path, O_RDONLY);
	if (!dash_close_after(fd, fd >= 0 && dash_read_range(fd, MAXALIGN(SizeOfPageHeaderData), &meta,
														 sizeof(meta))))
		return errno == ENOENT || errno == ENODATA;
	return meta.build_id != tag->build_id && (flushed || meta.build_id != 0);
}

void
dash_tag_flush(Relation index, const DashIndexTag *tag)
{
	Buffer buffer;

	if (!dash_tag_is_gone(tag, true))
		return;
	if (RelationUsesLocalBuffers(index))
	{
		FlushRelationBuffers(index);
		return;
	}
	buffer = ReadBuffer(index, DASH_META_BLOCK);
	LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);
	FlushOneBuffer(buffer);
	UnlockReleaseBuffer(buffer);
}

bool
dash_tag_is_older_than(const DashIndexTag *tag, TimestampTz time)
{
	char		 path[MAXPGPATH];
	struct statx file;

	dash_file_path(path, tag->database, tag->tablespace, tag->number, tag->backend);
	return statx(AT_FDCWD, path, 0, STATX_BTIME, &file) != 0 || !(file.stx_mask & STATX_BTIME) ||
		   time_t_to_timestamptz(file.stx_btime.tv_sec) + file.stx_btime.tv_nsec / 1000 < time;
}
