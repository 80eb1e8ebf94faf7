/*
 * hooks.c
 *	  Kill points, for tests.
 */
#include "pool/system.h"

#include "pool/base.h"
#include "pool/hooks.h"

#ifdef DASH_TEST_HOOKS

DashHooks dash_hooks;

void
dash_kill_point(const char *name)
{
	const char *directory = getenv("DASH_KILL_DIR");
	char		path[PATH_MAX];
	char		text[5] = {0};
	bool		stop;
	int			fd;

	if (directory == NULL || snprintf(path, sizeof(path), "%s/%s", directory, name) < 0)
		return;
	fd = open(path, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		return;
	stop = read(fd, text, sizeof(text) - 1) > 0 && strcmp(text, "stop") == 0;
	close(fd);
	if (unlink(path) == 0)
		(void) raise(stop ? SIGSTOP : SIGKILL);
}

#endif
