/*
 * fixture.c
 *	  Setting up and tearing down each test.
 */
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "pool/hooks.h"
#include "support/files.h"
#include "support/fixture.h"
#include "table/operations/lifecycle.h"

/* Turns a hang into a failure.  No test comes near it. */
#define WATCHDOG_SECONDS 300

#define PRESENCE_BYTES (MAX_PROCESSES * sizeof(DashPresence))

typedef struct Case
{
	const Test *test;
	char		name[160];
	Fixture		fixture;
} Case;

const char *
describe(const char *format, ...)
{
	static char fault[1024];
	char		draft[sizeof(fault)];
	va_list		arguments;

	va_start(arguments, format);
	(void) vsnprintf(draft, sizeof(draft), format, arguments);
	va_end(arguments);
	return memcpy(fault, draft, sizeof(fault));
}

void *
reallocate(void *memory, size_t count, size_t size)
{
	void *moved = realloc(memory, dash_max(count * size, 1));

	if (moved == NULL)
		err(EXIT_FAILURE, "could not allocate memory");
	return moved;
}

void *
allocate(size_t count, size_t size)
{
	return memset(reallocate(NULL, count, size), 0, count * size);
}

void *
allocate_shared(size_t bytes)
{
	void *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);

	if (memory == MAP_FAILED)
		err(EXIT_FAILURE, "could not map shared memory");
	return memory;
}

static bool
never(void)
{
	return false;
}

static const char *
setting(const char *name, const char *otherwise)
{
	const char *payload = getenv(name);

	return payload != NULL ? payload : otherwise;
}

static int
set_up(void **state)
{
	Fixture *fixture = &((Case *) *state)->fixture;

	alarm(WATCHDOG_SECONDS);
	dash_hooks = (DashHooks){0};
	(void) snprintf(fixture->directory, sizeof(fixture->directory), "%s/dash-unit.XXXXXX",
					setting("TMPDIR", "/tmp"));
	if (mkdtemp(fixture->directory) == NULL)
		err(EXIT_FAILURE, "could not make \"%s\"", fixture->directory);
	fixture->presences = allocate_shared(PRESENCE_BYTES);
	for (int i = 0; i < MAX_PROCESSES; i++)
		fixture->hosts[i] = (DashHost){.epoch = 1,
									   .presences = fixture->presences,
									   .npresences = MAX_PROCESSES,
									   .self = i,
									   .file_mode = 0600,
									   .interrupted = never};
	return 0;
}

static int
tear_down(void **state)
{
	Fixture *fixture = &((Case *) *state)->fixture;

	fixture_close(fixture);
	empty_directory(fixture->directory);
	return rmdir(fixture->directory) | munmap(fixture->presences, PRESENCE_BYTES);
}

static void
run_case(void **state)
{
	Case *self = *state;

	self->test->run(&self->fixture);
}

/* The Makefile lets this pass if the filter matches in another program. */
#define EXIT_NO_TEST 77

typedef enum Kind
{
	WORDS,
	STORED_KEYS,
	NARROW,
	NKINDS,
} Kind;

#define NSCHEMES ((size_t) 2)

static const char *const kind_names[] = {"words", "stored keys", "narrow"};

/* Each kind takes one scheme, and the other in the next test or with the next seed. */
static bool
has_its_turn(Kind kind, DashScheme scheme, uint64_t turn)
{
	return (kind + scheme + turn) % 2 == 0;
}

static int
run_from_kind(const Test *tests, size_t count, Kind first_kind)
{
	const size_t	   layouts = NKINDS * NSCHEMES;
	Case			  *cases = allocate(count * layouts, sizeof(Case));
	struct CMUnitTest *chosen = allocate(count * layouts, sizeof(struct CMUnitTest));
	size_t			   nchosen = 0;
	const char		  *filter = setting("DASH_TEST_FILTER", "");
	uint64_t		   seed = strtoull(setting("DASH_TEST_SEED", "1"), NULL, 0);
	Random			   seeds = {seed};
	int				   failures;

	for (size_t i = 0; i < count * layouts; i++)
	{
		Case	   *self = &cases[i];
		DashLayout *layout = &self->fixture.layout;
		Kind		kind = i % layouts / NSCHEMES;

		self->test = &tests[i / layouts];
		self->fixture.random.state = random_next(&seeds);
		layout->scheme = i % NSCHEMES == 1 ? DASH_LINEAR : DASH_EXTENDIBLE;
		layout->store_keys = kind == STORED_KEYS;
		layout->narrow = kind == NARROW;
		layout->stash_buckets = 2;
		layout->seed = random_next(&seeds);
		(void) snprintf(self->name, sizeof(self->name), "%s (%s, %s)", self->test->name,
						layout->scheme == DASH_LINEAR ? "linear" : "extendible", kind_names[kind]);
		if (kind >= first_kind &&
			(*filter != '\0' ? strstr(self->name, filter) != NULL
							 : has_its_turn(kind, layout->scheme, seed + i / layouts)))
			chosen[nchosen++] = (struct CMUnitTest){self->name, run_case, set_up, tear_down, self};
	}
	failures = _cmocka_run_group_tests("dash", chosen, nchosen, NULL, NULL);
	free(chosen);
	free(cases);
	if (nchosen == 0)
		return EXIT_NO_TEST;
	return failures == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}

int
run_for_each_layout(const Test *tests, size_t count)
{
	return run_from_kind(tests, count, WORDS);
}

int
run_for_narrow_layouts(const Test *tests, size_t count)
{
	return run_from_kind(tests, count, NARROW);
}

size_t
scaled(const Fixture *fixture, size_t wide_keys)
{
	return wide_keys * dash_bucket_slots(dash_layout_width(&fixture->layout)) / DASH_WIDE_SLOTS;
}

void
fixture_close(Fixture *fixture)
{
	if (fixture->table != NULL)
		dash_table_close(fixture->table);
	fixture->table = NULL;
}

void
fixture_create(Fixture *fixture)
{
	fixture_close(fixture);
	empty_directory(fixture->directory);
	assert_ok(dash_table_create(fixture->directory, fixture->hosts, &fixture->layout, 0,
								&fixture->table));
}

void
fixture_crash(Fixture *fixture, uint64_t epochs)
{
	fixture_close(fixture);
	memset(fixture->presences, 0, PRESENCE_BYTES);
	for (int i = 0; i < MAX_PROCESSES; i++)
		fixture->hosts[i].epoch += epochs;
}

DashTable *
fixture_attach(Fixture *fixture, int process)
{
	DashTable *table = NULL;

	assert_ok(dash_table_open(fixture->directory, &fixture->hosts[process], &table));
	return table;
}

void
fixture_open(Fixture *fixture)
{
	fixture_close(fixture);
	fixture->table = fixture_attach(fixture, 0);
}

DashTableStats
fixture_stats(const Fixture *fixture)
{
	DashTableStats stats;

	assert_ok(dash_table_stats(fixture->table, &stats));
	return stats;
}
