/*
 * memory.c
 *	  How much of dash.memory_directory the pools may take.
 */
#include "postgres.h"

#include <sys/stat.h>
#include <unistd.h>

#include "storage/fd.h"
#include "utils/timestamp.h"

#include "pool/parts.h"
#include "poolmgr/directory.h"
#include "poolmgr/files.h"
#include "poolmgr/memory.h"
#include "poolmgr/shared.h"

#define MB ((int64) 1024 * 1024)

/* After a failure, new pools go to disk for this long. */
#define RETRY_MS 3000

/* Each is logged once. */
typedef enum Complaint
{
	LIMIT_REACHED = 1,
	VOLUME_FULL = 2,
	DIRECTORY_UNUSABLE = 4,
} Complaint;

int dash_memory_limit = -1;

/* The lowest limit of a control group and those above it.  A container sees its own as the root. */
static int64
apply_group_limits(int64 memory, const char *controller, char *group, const char *file)
{
	const char *root = "/sys/fs/cgroup";

#ifdef DASH_TEST_HOOKS
	if (getenv("DASH_CGROUP_ROOT") != NULL)
		root = getenv("DASH_CGROUP_ROOT");
#endif
	for (char *end = group + strlen(group); end != NULL; end = strrchr(group, '/'))
	{
		char path[MAXPGPATH];
		char line[32];

		*end = '\0';
		snprintf(path, sizeof(path), "%s%s%s/%s", root, controller, group, file);
		if (dash_read_line(path, line, sizeof(line)) && isdigit((unsigned char) line[0]))
			memory = Min(memory, strtoi64(line, NULL, 10));
	}
	return memory;
}

int64
dash_server_memory(void)
{
	static int64 memory;
	char		 line[MAXPGPATH];
	FILE		*groups;

	if (memory != 0)
		return memory;
	memory = (int64) sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE);

	/* Each line is "number:controllers:group", and version 2 names no controllers. */
	groups = AllocateFile("/proc/self/cgroup", "r");
	while (groups != NULL && fgets(line, sizeof(line), groups) != NULL)
	{
		const char *version1 = ":memory:";
		char	   *found;

		line[strcspn(line, "\n")] = '\0';
		if (strncmp(line, "0::", 3) == 0)
			memory = apply_group_limits(memory, "", line + 3, "memory.max");
		else if ((found = strstr(line, version1)) != NULL)
			memory = apply_group_limits(memory, "/memory", found + strlen(version1),
										"memory.limit_in_bytes");
	}
	if (groups != NULL)
		FreeFile(groups);
	return memory;
}

/* The kernel's figure leaves out shared memory, but knows nothing of containers. */
int64
dash_dirty_threshold(void)
{
	const char *name = "nr_dirty_background_threshold ";
	int64		bytes = dash_server_memory() / 10;
	FILE	   *figures = AllocateFile("/proc/vmstat", "r");
	char		line[128];

	if (figures == NULL)
		return bytes;
	while (fgets(line, sizeof(line), figures) != NULL)
	{
		if (strncmp(line, name, strlen(name)) == 0)
			bytes = Min(bytes, strtoi64(line + strlen(name), NULL, 10) * sysconf(_SC_PAGESIZE));
	}
	FreeFile(figures);
	return bytes;
}

/* The kernel cannot take this memory back, so a setting beyond a container's would be fatal. */
static int64
configured_limit(void)
{
	if (dash_home_is_memory())
		return 0;
	if (dash_memory_limit < 0)
		return dash_server_memory() / 4;
	return Min(dash_memory_limit * MB, dash_server_memory() / 4 * 3);
}

/* Without the sticky bit, whoever can write to a directory can rename what is in it. */
static bool
directory_is_usable(DashVolume *volume)
{
	struct stat directory;

	if (stat(dash_memory_directory, &directory) != 0 ||
		access(dash_memory_directory, W_OK | X_OK) != 0)
		return false;
	errno = S_ISDIR(directory.st_mode) ? EPERM : ENOTDIR;
	return S_ISDIR(directory.st_mode) && (directory.st_uid == 0 || directory.st_uid == geteuid()) &&
		   ((directory.st_mode & (S_IWGRP | S_IWOTH)) == 0 || (directory.st_mode & S_ISVTX) != 0) &&
		   dash_measure_volume(dash_memory_directory, volume);
}

/* "promised" bytes are in the notes, but not yet on the volume. */
static DashMemoryUse
measure_use(int64 promised, Complaint *bound)
{
	DashMemoryUse use = {.limit = configured_limit()};
	int64		  taken = -promised;
	DashVolume	  volume;

	dash_foreach_note(note)
	{
		if (note->in_memory && dash_note_has_files(note))
		{
			uint64 bytes = pg_atomic_read_u64(&note->bytes);

			taken += (int64) bytes;
			use.used += (int64) Max(bytes, note->expected_bytes);
		}
	}

	*bound = LIMIT_REACHED;
	if (use.limit > 0 && !directory_is_usable(&volume))
	{
		*bound = DIRECTORY_UNUSABLE;
		use.limit = 0;
	}
	else if (use.limit > 0 && use.limit > taken + volume.free - volume.size / 2)
	{
		*bound = VOLUME_FULL;
		use.limit = Max(taken + volume.free - volume.size / 2, 0);
	}
	return use;
}

DashMemoryUse
dash_memory_use(void)
{
	Complaint bound;

	return measure_use(0, &bound);
}

static void
complain(Complaint complaint)
{
	if (configured_limit() == 0 ||
		(pg_atomic_fetch_or_u32(&dash_shared->memory_complaints, complaint) & complaint) != 0)
		return;
	if (complaint == DIRECTORY_UNUSABLE)
		ereport(
			LOG, errcode_for_file_access(),
			errmsg("could not keep dash pools in directory \"%s\": %m", dash_memory_directory),
			errdetail("They go to disk, where writing is slower."),
			errhint(
				"Point dash.memory_directory at a tmpfs that the server can write to, and where nobody else can remove its files."),
			errhidestmt(true));
	else
		ereport(
			LOG, errcode(ERRCODE_CONFIGURATION_LIMIT_EXCEEDED),
			errmsg("not all dash pools fit in directory \"%s\"", dash_memory_directory),
			errdetail("The others go to disk, where writing is slower."),
			complaint == LIMIT_REACHED
				? errhint("Raise dash.memory_limit.")
				: errhint(
					  "Enlarge that volume, of which dash leaves half free, or point dash.memory_directory at a larger one."),
			errhidestmt(true));
}

bool
dash_memory_admits(int64 bytes)
{
	Complaint bound;

	if (configured_limit() == 0 ||
		GetCurrentTimestamp() < (TimestampTz) pg_atomic_read_u64(&dash_shared->memory_retry_at))
		return false;
	if (bytes <= dash_memory_room(measure_use(0, &bound)))
		return true;
	complain(bound);
	return false;
}

/* Each adds before it looks, so two cannot both take the last room. */
bool
dash_reserve_space(void *context, uint64_t bytes)
{
	DashPoolDesc *note = context;
	DashMemoryUse use;
	Complaint	  bound;

	pg_atomic_fetch_add_u64(&note->bytes, (int64) bytes);
	if (!note->in_memory || bytes == 0)
		return true;
	use = measure_use((int64) bytes, &bound);
	if (use.used <= use.limit)
		return true;
	pg_atomic_fetch_sub_u64(&note->bytes, (int64) bytes);
	return false;
}

void
dash_measure_pool(DashPoolDesc *note)
{
	char   path[MAXPGPATH];
	uint64 believed = pg_atomic_read_u64(&note->bytes);

	/* What is reserved meanwhile may be counted twice, but is not lost. */
	pg_atomic_fetch_add_u64(&note->bytes,
							(int64) (dash_parts_bytes(dash_pool_files(note, path)) - believed));
}

void
dash_memory_failed(void)
{
	int		  cause = errno;
	Complaint bound = DIRECTORY_UNUSABLE;

	pg_atomic_write_u64(&dash_shared->memory_retry_at,
						TimestampTzPlusMilliseconds(GetCurrentTimestamp(), RETRY_MS));
	if (dash_out_of_space())
		measure_use(0, &bound);
	else
		errno = cause;
	complain(bound);
	errno = cause;
}
