/*
 * test_power.c
 *	  A power loss at any moment loses nothing that was acknowledged, invents
 *	  nothing and leaks no space.
 *
 * A script is played twice.  The rehearsal sorts its operations into kinds, by
 * the places from which they flush and fence.  In the second run the power fails
 * at every fence of a few operations of each kind, at some steps in between, and
 * after them.  Each failure gives several images, which are opened and compared
 * with the model.  For some, the power fails again during recovery; for others only
 * the process dies at first, and the power fails once its successor has written.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "pool/hooks.h"
#include "support/build.h"
#include "support/power.h"
#include "support/script.h"
#include "support/steps.h"

#define MAX_MEMBERS 512

/* How many moments between fences are tried in each operation. */
#define MOMENTS 4

/* An image, and the image that a failure during its recovery leaves. */
#define DEPTHS 2

typedef struct Set
{
	uint64_t members[MAX_MEMBERS];
	size_t	 count;
} Set;

/* What the rehearsal learns about an operation. */
typedef struct Note
{
	Set		*sites;	 /* of its flushes, if the power is to fail in it */
	uint64_t length; /* in steps */
} Note;

/* The hooks take no argument, so the experiment under way is global. */
static struct
{
	Fixture *fixture;
	Script	 script;
	Note	*notes;
	Set		 flush_sites; /* of all operations */
	Set		 paths;		  /* of the one being rehearsed */
	Set		 sites;
	uint64_t dropped_site;

	Model			 model;
	const Operation *operation; /* the one under way, if the power may fail in it */
	bool			 acknowledged;
	uint64_t		 steps_left;
	uint64_t		 armed_at;
	uint64_t		 interval;
	Memory			*memories[DEPTHS]; /* of the table, and of its image during recovery */
	char			 directories[DEPTHS][PATH_MAX];
	size_t			 images[DEPTHS];
	const char		*fault;
} trial;

/* The set's count if it lacks the member. */
static size_t
set_find(const Set *set, uint64_t member)
{
	size_t index = 0;

	while (index < set->count && set->members[index] != member)
		index++;
	return index;
}

/* Returns the member's index. */
static size_t
set_add(Set *set, uint64_t member)
{
	size_t index = set_find(set, member);

	assert_true(index < MAX_MEMBERS);
	set->members[index] = member;
	set->count += index == set->count;
	return index;
}

/* Repeating the unfinished operation also shows that the image takes writes. */
static const char *
judge(DashTable *table)
{
	const Operation *operation = trial.operation;
	Random			*random = &trial.fixture->random;
	const char		*fault = random_one_in(random, 4) ? check_structure(table) : NULL;
	DashStatus		 status = DASH_OK;

	if (fault != NULL)
		return fault;
	if (!trial.acknowledged && random_one_in(random, 3))
		status = operation_run(operation, &trial.model, table);
	else if (!trial.acknowledged)
		status = operation_observe(operation, &trial.model, table);
	fault = status == DASH_OK ? compare_all(&trial.model, table)
							  : describe("the first call gave status %d", status);
	operation_record(operation, &trial.model);
	return fault;
}

/* Write an image and do something with it, in a later epoch, watching the given memory. */
static void
use_image(int depth, Survivors survivors, Random random, Memory *memory,
		  const char *(*use)(DashTable *table))
{
	Memory		*outer = memory_watch(NULL);
	DashPresence presence = {0};
	DashHost	 host = trial.fixture->hosts[0];
	DashTable	*table;
	const char	*fault = "it could not be opened";

	memory_write_image(trial.memories[depth], survivors, random, trial.directories[depth]);
	trial.images[depth]++;
	host.epoch += depth + 1;
	host.presences = &presence;
	host.npresences = 1;
	if (memory != NULL)
	{
		memory->directory = trial.directories[depth];
		memory_watch(trial.memories[depth + 1] = memory);
	}
	if (dash_table_open(trial.directories[depth], &host, &table) == DASH_OK)
	{
		fault = use(table);
		dash_table_close(table);
	}
	if (fault != NULL && trial.fault == NULL)
		trial.fault = describe("an image of type %d at depth %d: %s", survivors, depth, fault);
	if (memory != NULL)
		memory_free(memory);
	memory_watch(outer);
}

static Random
new_seed(void)
{
	return (Random){random_next(&trial.fixture->random)};
}

static void
fail_during_recovery(const void *call_site)
{
	if (trial.fault == NULL)
		use_image(1, RANDOM_LINES, new_seed(), NULL, judge);
}

static const char *
repeat_then_fail(DashTable *table)
{
	if (operation_run(trial.operation, &trial.model, table) != DASH_OK)
		return "the operation could not be repeated";
	trial.acknowledged = true;
	use_image(1, NO_LINES, new_seed(), NULL, judge);
	trial.acknowledged = false;
	return NULL;
}

/* A killed process leaves stores that are visible but not durable, and its successor builds on
 * them. */
static void
kill_before_failing(void)
{
	Memory successor = {0};

	memory_inherit(&successor, trial.memories[0]);
	use_image(0, ALL_LINES, new_seed(), &successor, repeat_then_fail);
}

static void fail_between_fences(void);

/* Checking an image takes steps too, so the operation's own are counted around it. */
static void
arm(void)
{
	trial.armed_at = steps_taken();
	after_steps(trial.steps_left, fail_between_fences);
}

static void
fail_now(Survivors first, Survivors last)
{
	Random random = new_seed();
	bool   thorough = trial.dropped_site == 0;

	trial.steps_left -= steps_taken() - trial.armed_at;
	after_steps(0, NULL);
	for (Survivors survivors = first; survivors <= last && trial.fault == NULL; survivors++)
		use_image(0, survivors, random, NULL, judge);

	/* A check touches, and so recovers, all of the table. */
	if (thorough && random_one_in(&trial.fixture->random, 16))
		use_image(0, last, random, &(Memory){.before_fence = fail_during_recovery},
				  check_structure);
	if (thorough && !trial.acknowledged && random_one_in(&trial.fixture->random, 4))
		kill_before_failing();
	if (trial.steps_left == 0)
		trial.steps_left = 1 + random_below(&trial.fixture->random, trial.interval);
	arm();
}

static void
fail_between_fences(void)
{
	fail_now(OTHER_LINES, ALL_LINES);
}

static void
fail_at_fence(const void *call_site)
{
	if (trial.operation != NULL)
		fail_now(RANDOM_LINES, OTHER_LINES);
}

static bool
keep_unless_dropped(const void *call_site)
{
	return (uintptr_t) call_site != trial.dropped_site;
}

/* The depth of the stack tells apart the callers of a shared function. */
static void
note_path(const void *call_site)
{
	set_add(&trial.paths, dash_mix((uintptr_t) call_site) + (uintptr_t) __builtin_frame_address(0));
}

static bool
note_flush(const void *call_site)
{
	note_path(call_site);
	set_add(&trial.sites, (uintptr_t) call_site);
	set_add(&trial.flush_sites, (uintptr_t) call_site);
	return true;
}

static void
begin_run(Memory *memory)
{
	memory->directory = trial.fixture->directory;
	memory->dirty_blocks = true;
	memory_watch(trial.memories[0] = memory);
	fixture_create(trial.fixture);
	trial.model = model_make(&trial.fixture->layout, trial.script.shape, trial.script.nkeys);
}

static void
end_run(Memory *memory)
{
	memory_watch(NULL);
	memory_free(memory);
	model_free(&trial.model);
}

/* Later ones of a kind differ in which of their stores share a cache line. */
static bool
is_sampled(size_t occurrence)
{
	return occurrence % 60 == 1 && occurrence < 200;
}

/* An operation's kind is the set of paths that it takes. */
static void
rehearse(Fixture *fixture, Script script)
{
	Memory memory = {.on_flush = note_flush, .before_fence = note_path};
	Set	   kinds = {0};
	size_t occurrences[MAX_MEMBERS] = {0};

	memset(&trial, 0, sizeof(trial));
	trial.fixture = fixture;
	trial.script = script;
	trial.notes = allocate(script.count, sizeof(Note));
	dash_hooks.part_blocks = script.part_blocks;

	begin_run(&memory);
	trial.flush_sites.count = 0;
	for (size_t i = 0; i < script.count; i++)
	{
		uint64_t start = steps_taken();
		uint64_t kind = 0;

		trial.paths.count = trial.sites.count = 0;
		assert_ok(operation_run(&script.operations[i], &trial.model, fixture->table));
		trial.notes[i].length = steps_taken() - start;
		for (size_t j = 0; j < trial.paths.count; j++)
			kind += dash_mix(trial.paths.members[j]);
		if (i >= script.prelude && is_sampled(++occurrences[set_add(&kinds, kind)]))
			trial.notes[i].sites = memcpy(allocate(1, sizeof(Set)), &trial.sites, sizeof(Set));
	}
	end_run(&memory);
}

static void
run_with_failures(const Operation *operation, const Note *note)
{
	trial.operation = operation;
	trial.acknowledged = false;
	trial.interval = 2 * note->length / MOMENTS + 1;
	trial.steps_left = 1 + random_below(&trial.fixture->random, trial.interval);
	arm();
	assert_ok(operation_run(operation, &trial.model, trial.fixture->table));
	trial.acknowledged = true;
	fail_now(NO_LINES, RANDOM_LINES);
	after_steps(0, NULL);
	trial.operation = NULL;
}

/* Returns the first fault.  If a site is dropped, only the operations that use it are tried. */
static const char *
perform(uint64_t dropped_site)
{
	Memory memory = {.on_flush = keep_unless_dropped, .before_fence = fail_at_fence};

	trial.dropped_site = dropped_site;
	trial.fault = NULL;
	begin_run(&memory);
	for (int depth = 0; depth < DEPTHS; depth++)
	{
		(void) snprintf(trial.directories[depth], PATH_MAX, "%s/image.%d", memory.directory, depth);
		assert_int_equal(mkdir(trial.directories[depth], 0700), 0);
	}
	for (size_t i = 0; i < trial.script.count && trial.fault == NULL; i++)
	{
		const Operation *operation = &trial.script.operations[i];
		const Note		*note = &trial.notes[i];

		operation_record(operation, &trial.model);
		if (note->sites != NULL &&
			(dropped_site == 0 || set_find(note->sites, dropped_site) < note->sites->count))
			run_with_failures(operation, note);
		else
			assert_ok(operation_run(operation, &trial.model, trial.fixture->table));
		if (trial.fault != NULL)
			trial.fault = describe("operation %zu (action %d, key %zu), %s", i, operation->action,
								   operation->key, trial.fault);
	}
	end_run(&memory);
	return trial.fault;
}

static void
end_trial(void)
{
	for (size_t i = 0; i < trial.script.count; i++)
		free(trial.notes[i].sites);
	free(trial.notes);
	free(trial.script.operations);
}

static void
survive(Fixture *fixture, Script script)
{
	/* So that the payloads of half of the keys do not fit in a narrow slot. */
	fixture->layout.payload_gap = 1 << 20;
	rehearse(fixture, script);
	assert_no_fault(perform(0));
	print_message("%zu images, and %zu of their recovery\n", trial.images[0], trial.images[1]);
	assert_true(trial.images[0] > 0 && trial.images[1] > 0);
	end_trial();
}

static void
splits_and_merges_survive(Fixture *fixture)
{
	survive(fixture, script_of_keys(CROWDED, scaled(fixture, 330)));
}

static void
chains_of_stash_buckets_survive(Fixture *fixture)
{
	survive(fixture, script_of_keys(INSEPARABLE, scaled(fixture, 90)));
}

static void
posting_lists_survive(Fixture *fixture)
{
	survive(fixture, script_of_payloads());
}

static void
moving_segments_down_survives(Fixture *fixture)
{
	survive(fixture, script_of_gaps(scaled(fixture, 300)));
}

/* Nobody opens a table before its build has returned, so only that moment matters. */
static void
a_built_table_survives(Fixture *fixture)
{
	Model  model = model_make(&fixture->layout, CROWDED, 2000);
	Build  build = {.memory_limit = SMALLEST_MEMORY_LIMIT, .fillfactor = 80};
	Memory memory = {.directory = fixture->directory, .dirty_blocks = true};

	for (uint64_t payload = 1; payload <= 4000; payload++)
		model_set(&model, payload < model.nkeys ? payload : payload % 3, payload, true);
	dash_hooks.part_blocks = 32;
	memory_watch(&memory);
	assert_ok(build_from_model(fixture, &model, &build));
	memory_watch(NULL);
	fixture_crash(fixture, 1);
	memory_write_image(&memory, NO_LINES, fixture->random, fixture->directory);
	fixture_open(fixture);
	assert_no_fault(compare_all(&model, fixture->table));
	memory_free(&memory);
	model_free(&model);
}

/*
 * The test of the test: leave out each flush in turn.  A few go unnoticed, since
 * they only save work or another flush of the same line follows.
 */
static void
dropping_a_flush_is_noticed(Fixture *fixture)
{
	size_t noticed = 0;

	rehearse(fixture, script_of_keys(CROWDED, scaled(fixture, 150)));
	for (size_t i = 0; i < trial.flush_sites.count; i++)
		noticed += perform(trial.flush_sites.members[i]) != NULL;
	print_message("leaving out a flush failed at %zu of %zu places\n", noticed,
				  trial.flush_sites.count);
	assert_true(noticed > trial.flush_sites.count / 2);
	end_trial();
}

int
main(void)
{
	static const Test tests[] = {
		TEST(splits_and_merges_survive), TEST(chains_of_stash_buckets_survive),
		TEST(posting_lists_survive),	 TEST(moving_segments_down_survives),
		TEST(a_built_table_survives),	 TEST(dropping_a_flush_is_noticed),
	};

	return run_for_each_layout(tests, lengthof(tests));
}
