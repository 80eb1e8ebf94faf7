/*
 * hooks.c
 *	  Kill points, for tests.
 */
#include "pool/system.h"

#include "pool/hooks.h"

#ifdef DASH_TEST_HOOKS

DashHooks dash_hooks;

void
dash_kill_point(const char *name)
{
	const char *directory = getenv("DASH_KILL_DIR");
	char		path[PATH_MAX];
	char		text[24] = {0};
	long		passes = 0;
	int			fd;

	if (directory == NULL || snprintf(path, sizeof(path), "%s/%s", directory, name) < 0)
		return;
	fd = open(path, O_RDWR | O_CLOEXEC);
	if (fd < 0)
		return;
	if (read(fd, text, sizeof(text) - 1) > 0)
		passes = strtol(text, NULL, 10);
	if (passes > 0 && lseek(fd, 0, SEEK_SET) == 0)
		(void) dprintf(fd, "%-20ld", passes - 1);
	close(fd);
	if (passes <= 0 && unlink(path) == 0)
		(void) raise(strncmp(text, "stop", 4) == 0 ? SIGSTOP : SIGKILL);
}

#endif
