/*
 * world.c
 *	  Running a server in a given world.
 */
#include "postgres.h"

#include <err.h>
#include <fcntl.h>
#include <setjmp.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "server/world.h"

World *world;

static char	  *token;
static char	   fault[256];
static jmp_buf on_fault;

static void *
map_new_file(const char *path, size_t bytes)
{
	int	  fd = open(path, O_RDWR | O_CREAT | O_EXCL, 0600);
	void *memory;

	if (fd < 0 || ftruncate(fd, (off_t) bytes) != 0 ||
		(memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0)) == MAP_FAILED)
		err(EXIT_FAILURE, "could not make \"%s\"", path);
	close(fd);
	return memory;
}

/* The world begins with the state, so its file also serves as the state file. */
void
make_world(void)
{
	if (mkdir("global", 0700) != 0)
		err(EXIT_FAILURE, "could not make a directory");
	(void) map_new_file("global/pg_control", 1);
	world = map_new_file(STATE_FILE, sizeof(World));
	token = map_new_file(TOKEN_FILE, sizeof(world->token));
}

const char *
enter_world(const World *contents, void (*function)(void))
{
	*world = *contents;
	memcpy(token, world->token, sizeof(world->token));
	forget_processes();
	if (setjmp(on_fault) != 0)
		return fault;
	function();
	return NULL;
}

void
found_fault(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(fault, sizeof(fault), format, arguments);
	va_end(arguments);
	longjmp(on_fault, 1);
}

XLogRecPtr
log_record(Record record)
{
	if (world->wal.written == MAX_RECORDS)
		found_fault("the WAL is full");
	world->wal.records[world->wal.written++] = record;
	return lsn_at(world->wal.written);
}
