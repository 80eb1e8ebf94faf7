/*
 * test_parts.c
 *	  Caching, sealing, backing and removing all the files of a pool.
 */
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "pool/block.h"
#include "pool/hooks.h"
#include "pool/parts.h"
#include "support/files.h"
#include "support/model.h"
#include "table/core/local.h"

#define SEAL UINT64_C(0x5ea1ed0000000001)

/* What a file system may add for its own bookkeeping. */
#define SLACK_BYTES (UINT64_C(32) << 10)

/* The pool, and an empty directory inside the fixture's. */
static Model		model;
static DashPartName pool;
static DashPartName spare;

static void
make_pool_of(Fixture *fixture, size_t nkeys)
{
	static char path[PATH_MAX];

	model = model_make(&fixture->layout, UNIFORM, nkeys);
	fixture_create(fixture);
	model_fill(&model, fixture->table, 0, model.nkeys);

	(void) snprintf(path, sizeof(path), "%s/spare", fixture->directory);
	assert_int_equal(mkdir(path, S_IRWXU), 0);
	pool = (DashPartName){.directory = fixture->directory};
	spare = (DashPartName){.directory = path};
}

static void
make_parts(Fixture *fixture)
{
	dash_hooks.part_blocks = 8;
	make_pool_of(fixture, 8000);
	assert_true(fixture->table->pool.nmapped > 1);
}

/* Ends a test. */
static void
assert_whole(const Fixture *fixture, DashPartName name)
{
	DashTable *table;

	assert_ok(dash_table_open(name.directory, &fixture->hosts[1], &table));
	assert_no_fault(compare_all(&model, table));
	dash_table_close(table);
	model_free(&model);
}

/* A free block has space behind it, though it may never have been written. */
static uint64_t
punch_free_blocks(Fixture *fixture)
{
	DashPool *mapped = &fixture->table->pool;
	uint64_t  bytes = 0;
	uint64_t  word;

	for (DashRef ref = 0; (word = dash_block_next(mapped, &ref)) != DASH_BLOCK_HOLE;
		 ref += DASH_BLOCK_BYTES)
	{
		if (word != DASH_BLOCK_FREE)
			continue;
		assert_ok(dash_part_punch(dash_pool_part(mapped, dash_ref_part(ref)), dash_ref_offset(ref),
								  DASH_BLOCK_BYTES));
		bytes += DASH_BLOCK_BYTES;
	}
	return bytes;
}

static void
caching_visits_every_part_and_backs_nothing(Fixture *fixture)
{
	DashCacheCursor cursor = {0};
	uint64_t		before;

	make_parts(fixture);
	before = dash_parts_bytes(pool);
	while (!cursor.done)
		assert_true(dash_parts_cache(pool, &cursor));
	assert_int_equal(cursor.part, fixture->table->pool.nmapped);
	assert_int_equal(dash_parts_bytes(pool), before);

	assert_false(dash_parts_cache(spare, &(DashCacheCursor){0}));
	assert_whole(fixture, pool);
}

/* A store to a hole would raise SIGBUS on a full volume. */
static void
free_blocks_are_backed_on_request(Fixture *fixture)
{
	uint64_t before;

	fixture->hosts[0].medium.lean = true;
	make_pool_of(fixture, 1);
	before = dash_parts_bytes(pool);
	assert_int_equal(before, disk_bytes(pool.directory));
	assert_true(punch_free_blocks(fixture) > 0);
	assert_true(dash_parts_bytes(pool) < before);

	assert_true(dash_parts_back(pool));
	assert_in_range(dash_parts_bytes(pool), before, before + SLACK_BYTES);
	assert_whole(fixture, pool);
}

static void
a_part_that_was_cut_short_is_not_backed(Fixture *fixture)
{
	make_parts(fixture);
	assert_true(dash_parts_back(pool));
	assert_no_fault(compare_all(&model, fixture->table));
	assert_int_equal(truncate(part_path(pool.directory, 1), DASH_PART_OFFSET + DASH_BLOCK_BYTES),
					 0);
	assert_false(dash_parts_back(pool));
	assert_int_equal(errno, ENODATA);
	model_free(&model);
}

static void
every_part_must_carry_the_seal(Fixture *fixture)
{
	DashPartName last;

	make_parts(fixture);
	assert_ok(dash_parts_check_seal(pool, 0));
	assert_true(dash_parts_write_seal(pool, SEAL));
	assert_true(dash_parts_sync(pool));
	assert_ok(dash_parts_check_seal(pool, SEAL));
	assert_int_equal(dash_parts_check_seal(pool, SEAL + 1), DASH_CONFLICT);

	last = dash_pool_part(&fixture->table->pool, fixture->table->pool.nmapped - 1);
	assert_true(dash_parts_write_seal(last, SEAL + 1));
	assert_int_equal(dash_parts_check_seal(pool, SEAL), DASH_CONFLICT);

	/* Nor has a pool without parts any seal. */
	assert_int_equal(dash_parts_check_seal(spare, SEAL), DASH_MISSING);
	assert_whole(fixture, pool);
}

/* Returns the size that a part has afterwards, for somebody who had it open. */
static off_t
remove_spare(bool truncating)
{
	struct stat file;
	int			fd;

	fd = open(part_path(spare.directory, 0), O_RDWR | O_CREAT, S_IRUSR | S_IWUSR);
	assert_true(dash_back_range(fd, 0, DASH_BLOCK_BYTES));
	assert_int_equal(symlink("../pool.0", part_path(spare.directory, 99)), 0);
	assert_true(dash_parts_remove(spare, truncating));
	assert_true(dash_parts_remove(spare, truncating));

	/* This would fail if the directory were still there. */
	assert_int_equal(mkdir(spare.directory, S_IRWXU), 0);
	assert_int_equal(fstat(fd, &file), 0);
	close(fd);
	return file.st_size;
}

static void
removing_truncates_only_on_request_and_never_through_a_link(Fixture *fixture)
{
	make_parts(fixture);
	assert_true(remove_spare(false) > 0);
	assert_int_equal(remove_spare(true), 0);

	assert_int_equal(rmdir(spare.directory), 0);
	assert_int_equal(symlink(pool.directory, spare.directory), 0);
	spare.guarded = true;
	assert_true(dash_parts_remove(spare, true));
	assert_whole(fixture, pool);
}

int
main(void)
{
	static const Test tests[] = {
		TEST(caching_visits_every_part_and_backs_nothing),
		TEST(free_blocks_are_backed_on_request),
		TEST(a_part_that_was_cut_short_is_not_backed),
		TEST(every_part_must_carry_the_seal),
		TEST(removing_truncates_only_on_request_and_never_through_a_link),
	};

	return run_for_each_layout(tests, lengthof(tests));
}
