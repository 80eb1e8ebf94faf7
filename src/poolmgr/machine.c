/*
 * machine.c
 *	  What the kernel says about memory.
 */
#include "postgres.h"

#include <fcntl.h>
#include <unistd.h>

#include "pool/file.h"
#include "poolmgr/machine.h"

typedef struct Text
{
	char bytes[8192];
} Text;

/* How one version of control groups names things. */
typedef struct GroupFiles
{
	const char *line; /* what precedes our group in /proc/self/cgroup */
	const char *mount;
	const char *limit;
	const char *usage;
	const char *cache[2]; /* in memory.stat */
} GroupFiles;

static const GroupFiles versions[] = {
	{"\n0::", "", "memory.max", "memory.current", {"\nactive_file ", "\ninactive_file "}},
	{":memory:",
	 "/memory",
	 "memory.limit_in_bytes",
	 "memory.usage_in_bytes",
	 {"\ntotal_active_file ", "\ntotal_inactive_file "}},
};

/* Every line of the result follows a newline.  A file that cannot be read has none. */
static const char *
read_text(Text *text, const char *directory, const char *name)
{
	char	path[MAXPGPATH];
	ssize_t length = -1;
	int		fd;

	snprintf(path, sizeof(path), "%s/%s", directory, name);
	if ((fd = open(path, O_RDONLY | O_CLOEXEC)) >= 0)
		length = read(fd, text->bytes + 1, sizeof(text->bytes) - 2);
	dash_close_after(fd, true);
	text->bytes[0] = '\n';
	text->bytes[length + 1] = '\0';
	return text->bytes;
}

static int64
figure_after(const char *text, const char *label, int64 otherwise)
{
	const char *found = strstr(text, label);
	char	   *end;
	int64		figure;

	if (found == NULL)
		return otherwise;
	figure = strtoi64(found + strlen(label), &end, 10);
	return end > found + strlen(label) ? figure : otherwise;
}

static void
apply_limit(DashMachineMemory *memory, int64 limit, int64 available)
{
	memory->total = Min(memory->total, limit);
	memory->spare = Min(memory->spare, available - limit / 8);
}

/* Apply the limits of a control group and those above it.  A container sees its own as the root. */
static void
apply_groups(DashMachineMemory *memory, const GroupFiles *files, char *group)
{
	const char *root = "/sys/fs/cgroup";
	const int64 machine = (int64) sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE);

#ifdef DASH_TEST_HOOKS
	if (getenv("DASH_CGROUP_ROOT") != NULL)
		root = getenv("DASH_CGROUP_ROOT");
#endif
	for (char *end = group + strcspn(group, "\n"); end != NULL; end = strrchr(group, '/'))
	{
		char  path[MAXPGPATH];
		Text  text;
		int64 limit;
		int64 taken;

		*end = '\0';
		snprintf(path, sizeof(path), "%s%s%s", root, files->mount, group);
		if ((limit = figure_after(read_text(&text, path, files->limit), "\n", machine)) >= machine)
			continue;
		taken = figure_after(read_text(&text, path, files->usage), "\n", 0);
		read_text(&text, path, "memory.stat");
		for (size_t i = 0; i < lengthof(files->cache); i++)
			taken -= figure_after(text.bytes, files->cache[i], 0);
		apply_limit(memory, limit, limit - taken);
	}
}

DashMachineMemory
dash_measure_machine(void)
{
	const int64		  total = (int64) sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE);
	DashMachineMemory memory = {total, total};
	Text			  text;

	read_text(&text, "/proc", "meminfo");
	apply_limit(&memory, total, figure_after(text.bytes, "\nMemAvailable:", total / 1024) * 1024);
	for (size_t i = 0; i < lengthof(versions); i++)
	{
		char *line = strstr(read_text(&text, "/proc/self", "cgroup"), versions[i].line);

		if (line != NULL)
			apply_groups(&memory, &versions[i], line + strlen(versions[i].line));
	}
	return memory;
}

/* The kernel's figure leaves out shared memory, but knows nothing of containers. */
int64
dash_dirty_threshold(void)
{
	const int64 page = sysconf(_SC_PAGESIZE);
	const int64 most = dash_measure_machine().total / 10 / page;
	Text		text;
	int64		pages =
		figure_after(read_text(&text, "/proc", "vmstat"), "\nnr_dirty_background_threshold ", most);

	return Min(pages, most) * page;
}
