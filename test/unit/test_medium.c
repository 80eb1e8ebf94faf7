/*
 * test_medium.c
 *	  Each field of DashMedium changes how a pool treats its file system.
 */
#include <fcntl.h>
#include <libpmemobj.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "pool/hooks.h"
#include "support/files.h"
#include "support/model.h"

/* MADV_COLLAPSE, which older headers lack. */
#define COLLAPSE 25

/* Enough for several whole extents, and for more than the smallest first part. */
#define KEYS_FOR_EXTENTS	500000
#define KEYS_FOR_LARGE_PART 1000000

/* What a file system may add for its own bookkeeping. */
#define SLACK_BYTES (UINT64_C(32) << 10)

static int collapses;
static int misaligned_collapses;

extern __typeof__(madvise) real_madvise __asm__("__real_madvise");
extern __typeof__(madvise) counted_madvise __asm__("__wrap_madvise");

int
counted_madvise(void *start, size_t bytes, int advice)
{
	collapses += advice == COLLAPSE;
	misaligned_collapses += advice == COLLAPSE && (uintptr_t) start % DASH_EXTENT_BYTES != 0;
	return real_madvise(start, bytes, advice);
}

static DashStatus
create_for(Fixture *fixture, uint64_t keys)
{
	fixture_close(fixture);
	empty_directory(fixture->directory);
	return dash_table_create(fixture->directory, fixture->hosts, &fixture->layout, keys,
							 &fixture->table);
}

static DashStatus
try_to_open(const Fixture *fixture, const char *directory, bool guarded)
{
	DashHost   host = fixture->hosts[1];
	DashTable *table;
	DashStatus status;

	host.medium.guarded = guarded;
	status = dash_table_open(directory, &host, &table);
	dash_table_close(table);
	return status;
}

static void
assert_missing_only_if_guarded(const Fixture *fixture, const char *directory)
{
	assert_int_equal(try_to_open(fixture, directory, true), DASH_MISSING);
	assert_ok(try_to_open(fixture, directory, false));
}

static bool
has_pmdk_head(const Fixture *fixture, uint32_t number)
{
	assert_int_equal(access(part_path(fixture->directory, number), F_OK), 0);
	return pmemobj_check(part_path(fixture->directory, number), "dash") == 1;
}

static void
a_guarded_directory_must_be_ours_alone(Fixture *fixture)
{
	fixture->hosts[0].medium.guarded = true;
	fixture_create(fixture);
	assert_true(has_pmdk_head(fixture, 0));
	assert_ok(try_to_open(fixture, fixture->directory, true));

	/* Only root can give a directory away. */
	if (chown(fixture->directory, geteuid() + 1, -1) == 0)
	{
		assert_missing_only_if_guarded(fixture, fixture->directory);
		assert_int_equal(chown(fixture->directory, geteuid(), -1), 0);
	}
	for (mode_t bit = S_IXOTH; bit <= S_IRGRP; bit <<= 1)
	{
		assert_int_equal(chmod(fixture->directory, S_IRWXU | bit), 0);
		assert_missing_only_if_guarded(fixture, fixture->directory);
	}
	assert_int_equal(create_for(fixture, 0), DASH_SYSTEM_ERROR);
	assert_int_equal(disk_bytes(fixture->directory), 0);
}

static void
a_guarded_pool_follows_no_link(Fixture *fixture)
{
	char path[PATH_MAX];

	fixture_create(fixture);
	(void) snprintf(path, sizeof(path), "%s/link", fixture->directory);
	assert_int_equal(symlink(fixture->directory, path), 0);
	assert_missing_only_if_guarded(fixture, path);

	assert_int_equal(rename(part_path(fixture->directory, 0), path), 0);
	assert_int_equal(symlink(path, part_path(fixture->directory, 0)), 0);
	assert_missing_only_if_guarded(fixture, fixture->directory);
}

static void
only_a_small_first_part_is_lean(Fixture *fixture)
{
	Model model = model_make(&fixture->layout, UNIFORM, 8000);

	fixture->hosts[0].medium.lean = true;
	assert_ok(create_for(fixture, scaled(fixture, KEYS_FOR_LARGE_PART)));
	assert_true(has_pmdk_head(fixture, 0));

	fixture_create(fixture);
	assert_in_range(disk_bytes(fixture->directory), 1, 256 << 10);

	dash_hooks.part_blocks = 8;
	fixture_create(fixture);
	model_fill(&model, fixture->table, 0, model.nkeys);
	assert_false(has_pmdk_head(fixture, 0));
	assert_true(has_pmdk_head(fixture, 1));
	fixture_open(fixture);
	assert_no_fault(compare_all(&model, fixture->table));
	model_free(&model);
}

/* Whether the kernel grants them is not for us to test.  It refuses a misaligned extent. */
static void
huge_pages_are_asked_for_only_if_wanted(Fixture *fixture)
{
	collapses = misaligned_collapses = 0;
	assert_ok(create_for(fixture, KEYS_FOR_EXTENTS));
	assert_int_equal(collapses, 0);

	fixture->hosts[0].medium.huge_pages = true;
	assert_ok(create_for(fixture, KEYS_FOR_EXTENTS));
	assert_true(collapses > 0);
	assert_int_equal(misaligned_collapses, 0);
	assert_no_fault(check_structure(fixture->table));
}

typedef struct Budget
{
	uint64_t limit;
	uint64_t granted;
} Budget;

static bool
grant(void *context, uint64_t bytes)
{
	Budget *budget = context;

	errno = 0;
	if (budget->granted + bytes > budget->limit)
		return false;
	budget->granted += bytes;
	return true;
}

static void
take_back(void *context, uint64_t bytes)
{
	((Budget *) context)->granted -= bytes;
}

static void
assert_all_was_granted(const Fixture *fixture, const Budget *budget)
{
	uint64_t bytes = disk_bytes(fixture->directory);

	assert_in_range(budget->granted + SLACK_BYTES, bytes, bytes + 2 * SLACK_BYTES);
}

static void
all_space_is_reserved(Fixture *fixture)
{
	for (int lean = 0; lean <= 1; lean++)
	{
		Budget budget = {.limit = UINT64_MAX};

		fixture->hosts[0].medium =
			(DashMedium){.lean = lean, .huge_pages = lean, .reserve = grant, .context = &budget};
		assert_ok(create_for(fixture, KEYS_FOR_EXTENTS));
		assert_all_was_granted(fixture, &budget);
		fixture_close(fixture);
	}
}

static void
a_refusal_is_a_full_volume_and_loses_nothing(Fixture *fixture)
{
	Model  model = model_make(&fixture->layout, UNIFORM, 8000);
	Budget budget = {0};
	int	   refusals = 0;

	fixture->hosts[0].medium = (DashMedium){.lean = true, .reserve = grant, .context = &budget};
	dash_hooks.part_blocks = 8;
	assert_int_equal(create_for(fixture, 0), DASH_SYSTEM_ERROR);
	assert_int_equal(errno, ENOSPC);
	assert_int_equal(disk_bytes(fixture->directory), 0);

	budget.limit = UINT64_MAX;
	fixture_create(fixture);
	for (size_t key = 0; key < model.nkeys; key++)
	{
		DashStatus status;

		budget.limit = budget.granted;
		status = dash_table_insert(fixture->table, &model.keys[key], key + 1);
		if (status != DASH_OK)
		{
			assert_int_equal(status, DASH_SYSTEM_ERROR);
			assert_int_equal(errno, ENOSPC);
			assert_all_was_granted(fixture, &budget);
			assert_no_fault(compare_all(&model, fixture->table));
			budget.limit = UINT64_MAX;
			refusals++;
		}
		model_insert(&model, fixture->table, key, key + 1);
	}
	assert_true(refusals > 1);
	assert_no_fault(compare_all(&model, fixture->table));
	fixture_close(fixture);
	model_free(&model);
}

static uint64_t
arena_bytes(int fd)
{
	struct stat file;

	assert_int_equal(fstat(fd, &file), 0);
	return (uint64_t) file.st_blocks * S_BLKSIZE;
}

/* Each has several parts, and what the host has granted is just what the arena holds. */
static void
pools_in_one_arena_keep_apart_and_take_no_file(Fixture *fixture)
{
	int		   fd = (int) syscall(SYS_memfd_create, "arena", 0);
	Model	   models[2];
	DashTable *tables[lengthof(models)];
	Budget	   budget = {.limit = UINT64_MAX};
	uint64_t   full;

	assert_int_equal(ftruncate(fd, (off_t) (3 * DASH_ARENA_POOL_BYTES)), 0);
	dash_hooks.part_blocks = 8;
	for (size_t i = 0; i < lengthof(models); i++)
	{
		fixture->hosts[i].medium = (DashMedium){.reserve = grant,
												.release = take_back,
												.context = &budget,
												.arena = {fd, (i + 1) * DASH_ARENA_POOL_BYTES}};
		models[i] = model_make(&fixture->layout, UNIFORM, 8000 + i * 4000);
		assert_ok(dash_table_create("", &fixture->hosts[i], &fixture->layout, 0, &tables[i]));
		model_fill(&models[i], tables[i], 0, models[i].nkeys);
	}
	full = arena_bytes(fd);
	assert_int_equal(budget.granted, full);

	for (size_t key = 0; key < models[0].nkeys; key++)
		assert_ok(dash_table_delete(tables[0], &(DashEntry){models[0].keys[key].word, key + 1}, 1));
	assert_ok(dash_table_shrink(tables[0]));
	assert_true(arena_bytes(fd) < full);
	assert_int_equal(budget.granted, arena_bytes(fd));

	dash_table_close(tables[1]);
	assert_ok(dash_table_open("", &fixture->hosts[1], &tables[1]));
	assert_no_fault(compare_all(&models[1], tables[1]));
	for (size_t i = 0; i < lengthof(models); i++)
	{
		dash_table_close(tables[i]);
		model_free(&models[i]);
	}
	assert_int_equal(disk_bytes(fixture->directory), 0);
	close(fd);
}

int
main(void)
{
	static const Test tests[] = {
		TEST(a_guarded_directory_must_be_ours_alone),
		TEST(a_guarded_pool_follows_no_link),
		TEST(only_a_small_first_part_is_lean),
		TEST(huge_pages_are_asked_for_only_if_wanted),
		TEST(all_space_is_reserved),
		TEST(a_refusal_is_a_full_volume_and_loses_nothing),
		TEST(pools_in_one_arena_keep_apart_and_take_no_file),
	};

	return run_for_each_layout(tests, lengthof(tests));
}
