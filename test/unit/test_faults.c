/*
 * test_faults.c
 *	  Faults that are easy to make in following the paper, one test each.
 */
#include <stdlib.h>

#include "pool/hooks.h"
#include "support/files.h"
#include "support/model.h"
#include "support/steps.h"
#include "table/directory/directory.h"

/* All keys have one target. */
#define ONE_BUCKET ((Shape){BUCKET_BITS, 0x40000000})

/* So many keys of one target fit in its two buckets, and so many more get a hint there. */
#define NEAR(fixture) scaled(fixture, (size_t) 2 * DASH_WIDE_SLOTS)
#define HINTED		  (2 * DASH_HINTS)

/* The hooks take no argument. */
static Model	  model;
static DashTable *writer;
static size_t	  first_splitter;
static jmp_buf	  death;
static int		  fences_left;

static void
begin(Fixture *fixture, Shape shape, size_t nkeys)
{
	dash_hooks.part_blocks = 8;
	model = model_make(&fixture->layout, shape, nkeys);
	fixture_create(fixture);
}

/* Insert keys until that many are stashed.  Returns how many it took. */
static size_t
fill_stash(Fixture *fixture, size_t stashed)
{
	size_t key = 0;

	for (; fixture_stats(fixture).stashed_keys < stashed; key++)
		model_fill(&model, fixture->table, key, key + 1);
	return key;
}

/* Insert keys up to the one that would make the first split, and return that one. */
static size_t
fill_to_the_brink(Fixture *fixture, Snapshot *brink)
{
	size_t key = 0;

	for (; fixture_stats(fixture).segments == 1; key++)
	{
		snapshot_read(brink, fixture->directory, 0);
		model_fill(&model, fixture->table, key, key + 1);
	}
	return key - 1;
}

static void
go_back(Fixture *fixture, const Snapshot *snapshot)
{
	fixture_close(fixture);
	snapshot_write(snapshot, fixture->directory);
}

/* The neighbor's count of stashed items is zero, so a search must read the target's. */
static void
a_stashed_key_without_a_hint_is_found(Fixture *fixture)
{
	begin(fixture, ONE_BUCKET, 100);
	fill_stash(fixture, HINTED + 5);
	assert_no_fault(compare_all(&model, fixture->table));
	model_free(&model);
}

/* Whether the key's hint is in the target, in the neighbor, or nowhere. */
static void
any_stashed_key_can_be_deleted(Fixture *fixture)
{
	for (size_t stashed = DASH_HINTS + 1; stashed <= HINTED + 2; stashed++)
	{
		size_t nkeys;

		begin(fixture, ONE_BUCKET, 100);
		nkeys = fill_stash(fixture, stashed);
		for (size_t i = 0; i < nkeys; i++)
		{
			model_delete_key(&model, fixture->table, scatter(i, nkeys));
			assert_no_fault(compare_all(&model, fixture->table));
		}
		model_free(&model);
	}
}

static void
split_now(void)
{
	assert_ok(dash_table_insert(writer, &model.keys[first_splitter], first_splitter + 1));
}

/*
 * Half of the keys then move, and too few stay for the stash to be searched.  A narrow key's tag
 * decides its target, so it cannot be changed, and there chance divides the keys.
 */
static void
balance_first_split(const Fixture *fixture)
{
	for (size_t key = 0; key < model.nkeys && !fixture->layout.narrow; key++)
	{
		uint64_t hash = dash_hash(model.keys[key].word, fixture->layout.seed) & UINT64_MAX >> 1;

		model.keys[key].word = dash_unhash(hash | (uint64_t) (key / 2) << 63, fixture->layout.seed);
	}
}

/* The whole split runs between two steps of the search, for each step in turn. */
static void
a_search_finds_a_key_that_a_split_moves(Fixture *fixture)
{
	Snapshot brink = {0};

	begin(fixture, ONE_BUCKET, 200);
	balance_first_split(fixture);
	first_splitter = fill_to_the_brink(fixture, &brink);
	go_back(fixture, &brink);
	fixture_open(fixture);
	writer = fixture_attach(fixture, 1);

	/* Some keys in the two buckets and some in the stash; of each, some move. */
	for (size_t key = NEAR(fixture) - 4; key < NEAR(fixture) + 10; key++)
	{
		bool interrupted = true;

		for (uint64_t step = 1; interrupted; step++)
		{
			uint64_t   start = steps_taken();
			uint64_t   payload = 0;
			size_t	   count = 0;
			DashStatus status;

			after_steps(step, split_now);
			status = dash_table_lookup(fixture->table, &model.keys[key], 0, &payload, 1, &count);
			after_steps(0, NULL);
			interrupted = steps_taken() - start >= step;
			assert_ok(status);
			assert_int_equal(count, 1);
			assert_int_equal(payload, key + 1);
			snapshot_write(&brink, fixture->directory);
		}
	}
	dash_table_close(writer);
	snapshot_free(&brink);
	model_free(&model);
}

/* Every item of a full target and a full stash goes to the same half, split after split. */
static void
a_split_places_every_item(Fixture *fixture)
{
	for (int depth = 1; depth <= 16; depth *= 4)
	{
		begin(fixture, PILED(depth), 200);
		for (size_t key = 0; key < model.nkeys; key++)
		{
			model_fill(&model, fixture->table, key, key + 1);
			assert_no_fault(compare_all(&model, fixture->table));
		}
		assert_true(fixture_stats(fixture).segments > 1);
		model_free(&model);
	}
}

static void
die_at_a_fence(void)
{
	if (fences_left-- == 0)
		longjmp(death, 1);
}

/* Returns false if the insert ended before it had passed that many fences. */
static bool
die_inserting(Fixture *fixture, size_t key, int fences)
{
	fences_left = fences;
	dash_hooks.fence = die_at_a_fence;
	if (setjmp(death) == 0)
		assert_ok(dash_table_insert(fixture->table, &model.keys[key], key + 1));
	dash_hooks.fence = NULL;
	return fences_left < 0;
}

static void
a_split_can_be_repeated_from_every_crash_point(Fixture *fixture)
{
	Snapshot brink = {0};
	size_t	 key;
	bool	 died = true;

	begin(fixture, ONE_BUCKET, 200);
	key = fill_to_the_brink(fixture, &brink);
	for (int fences = 0; died; fences++)
	{
		go_back(fixture, &brink);
		fixture_open(fixture);
		died = die_inserting(fixture, key, fences);
		fixture_crash(fixture, 1);
		fixture_open(fixture);
		model_fill(&model, fixture->table, key, key + 1);
		assert_no_fault(compare_all(&model, fixture->table));
	}
	snapshot_free(&brink);
	model_free(&model);
}

static void
a_version_that_wraps_leaves_the_lock_free(Fixture *fixture)
{
	begin(fixture, ONE_BUCKET, 200);
	for (int bits = 31; bits <= 32; bits++)
	{
		DashSegment *only;
		bool		 split_due;

		fixture_create(fixture);
		only = dash_pool_address(&fixture->table->pool, dash_locate(fixture->table, 0, &split_due));
		for (int i = 0; i < DASH_SEGMENT_BUCKETS; i++)
			only->buckets[i].lock = (uint32_t) ((UINT64_C(1) << bits) - 2);
		model_fill(&model, fixture->table, 0, model.nkeys);
		assert_no_fault(compare_all(&model, fixture->table));
	}
	model_free(&model);
}

/* The dead process holds a lock, which only recovery releases. */
static void
recovery_is_not_skipped_however_many_epochs_pass(Fixture *fixture)
{
	begin(fixture, UNIFORM, 40);
	for (size_t bits = 0; bits < model.nkeys; bits++)
	{
		assert_true(die_inserting(fixture, bits, 0));
		fixture_crash(fixture, UINT64_C(1) << bits);
		fixture_open(fixture);
		model_fill(&model, fixture->table, bits, bits + 1);
		assert_no_fault(compare_all(&model, fixture->table));
	}
	model_free(&model);
}

int
main(void)
{
	static const Test tests[] = {
		TEST(a_stashed_key_without_a_hint_is_found),
		TEST(any_stashed_key_can_be_deleted),
		TEST(a_search_finds_a_key_that_a_split_moves),
		TEST(a_split_places_every_item),
		TEST(a_split_can_be_repeated_from_every_crash_point),
		TEST(a_version_that_wraps_leaves_the_lock_free),
		TEST(recovery_is_not_skipped_however_many_epochs_pass),
	};

	return run_for_each_layout(tests, lengthof(tests));
}
