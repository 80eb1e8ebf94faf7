/*
 * test_damage.c
 *	  A pool that is not what we wrote gives a status: never a crash or a hang.
 */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "pool/hooks.h"
#include "support/files.h"
#include "support/model.h"
#include "table/directory/directory.h"
#include "table/operations/lifecycle.h"

#define FLIP_TRIALS 250

/* A table of a few small parts, with stashed keys and lists of several lengths. */
static Model
make_sample(Fixture *fixture)
{
	Model model = model_make(&fixture->layout, CROWDED, 700);

	dash_hooks.part_blocks = 10;
	fixture_create(fixture);
	for (size_t key = 0; key < 600; key++)
	{
		for (uint64_t payload = 1; payload <= 1 + 600 / (key * key + 1); payload++)
			model_insert(&model, fixture->table, key, key * 1000 + payload);
	}
	fixture_close(fixture);
	assert_int_equal(access(part_path(fixture->directory, 1), F_OK), 0);
	return model;
}

static void
assert_refused(Fixture *fixture, DashStatus expected)
{
	DashTable *table;

	assert_int_equal(dash_table_open(fixture->directory, fixture->hosts, &table), expected);
}

static void
overwrite(const char *path, off_t offset, const void *data, size_t bytes)
{
	int fd = open(path, O_WRONLY);

	assert_int_equal(pwrite(fd, data, bytes, offset), bytes);
	close(fd);
}

static void
missing_parts(Fixture *fixture)
{
	Model model = make_sample(fixture);

	assert_int_equal(unlink(part_path(fixture->directory, 1)), 0);
	assert_refused(fixture, DASH_DAMAGED);
	assert_int_equal(unlink(part_path(fixture->directory, 0)), 0);
	assert_refused(fixture, DASH_MISSING);
	model_free(&model);
}

static void
truncated_and_zeroed_parts(Fixture *fixture)
{
	Model model = make_sample(fixture);

	for (int part = 1; part >= 0; part--)
	{
		const char *path = part_path(fixture->directory, part);
		const off_t lengths[] = {DASH_PART_OFFSET + 4 * DASH_BLOCK_BYTES, DASH_PART_OFFSET + 10, 0};
		struct stat file;

		assert_int_equal(stat(path, &file), 0);
		for (size_t i = 0; i < lengthof(lengths); i++)
		{
			assert_int_equal(truncate(path, lengths[i]), 0);
			assert_refused(fixture, DASH_DAMAGED);
		}
		assert_int_equal(truncate(path, file.st_size), 0);
		assert_refused(fixture, DASH_DAMAGED);
	}
	model_free(&model);
}

static void
another_format_version(Fixture *fixture)
{
	const uint32_t versions[] = {DASH_OLDEST_FORMAT_VERSION - 1, DASH_FORMAT_VERSION + 1};

	fixture_create(fixture);
	for (size_t i = 0; i < lengthof(versions); i++)
	{
		overwrite(part_path(fixture->directory, 0),
				  DASH_PART_OFFSET + offsetof(DashPartHeader, version), &versions[i],
				  sizeof(versions[i]));
		assert_refused(fixture, DASH_OTHER_VERSION);
	}
}

static void
a_part_of_another_pool(Fixture *fixture)
{
	Model	 first = make_sample(fixture);
	Snapshot other = {0};
	Model	 second;

	snapshot_read(&other, fixture->directory, 0);
	second = make_sample(fixture);
	overwrite(part_path(fixture->directory, 1), DASH_PART_OFFSET, other.parts[1].data,
			  other.parts[1].bytes);
	assert_refused(fixture, DASH_DAMAGED);
	snapshot_free(&other);
	model_free(&first);
	model_free(&second);
}

static void
closing_is_safe_after_truncation(Fixture *fixture)
{
	fixture_create(fixture);
	assert_int_equal(truncate(part_path(fixture->directory, 0), 0), 0);
	fixture_close(fixture);
	assert_refused(fixture, DASH_DAMAGED);
}

/* Favour the headers of slabs and parts, and the trailers of segments. */
static size_t
choose_offset(Random *random)
{
	size_t offset = random_below(random, DASH_BLOCK_BYTES);
	size_t margin = offset % DASH_TRAILER_BYTES;

	if (random_one_in(random, 2))
		return offset;
	return random_one_in(random, 2) ? margin : DASH_BLOCK_BYTES - 1 - margin;
}

/* Most of a pool is unused, so aim at words that are not zero. */
static uint8_t *
choose_victim(Snapshot *pool, Random *random)
{
	for (;;)
	{
		uint32_t part = random_below(random, pool->nparts);
		size_t	 block = random_below(random, pool->parts[part].bytes / DASH_BLOCK_BYTES);
		size_t	 offset = choose_offset(random);
		uint8_t *byte = pool->parts[part].data + block * DASH_BLOCK_BYTES + offset;
		uint64_t word;

		memcpy(&word, byte - offset % sizeof(word), sizeof(word));
		if (word != 0 || random_one_in(random, 200))
			return byte;
	}
}

static void
assert_sane(DashStatus status)
{
	assert_true(status == DASH_OK || status == DASH_DAMAGED);
}

static void
write_all_over(const Model *model, DashTable *table)
{
	for (size_t key = 0; key < model->nkeys; key++)
	{
		DashEntry entry = {model->keys[key].word, key * 1000 + 1};
		uint64_t  payloads[50];
		size_t	  count;

		assert_sane(dash_table_lookup_backward(table, &model->keys[key], DASH_PAYLOAD_CEILING,
											   payloads, lengthof(payloads), &count));
		assert_sane(dash_table_insert(table, &model->keys[key], key * 1000 + 999));
		assert_sane(dash_table_delete(table, &entry, 1));
		entry.value += 998;
		if (key % 8 != 0)
			assert_sane(dash_table_delete(table, &entry, 1));
	}
	assert_sane(dash_table_shrink(table));
}

/*
 * A changed word or payload is structurally sound; dash_verify finds it by comparing
 * a walk with the heap.  It also looks up each row, which finds a changed stored key.
 */
static bool
use_damaged(Fixture *fixture, const Model *model)
{
	DashTable	  *table;
	DashTableStats stats;
	DashStatus	   status = dash_table_open(fixture->directory, fixture->hosts, &table);
	bool		   noticed;

	if (status != DASH_OK)
	{
		assert_true(status == DASH_DAMAGED || status == DASH_OTHER_VERSION);
		return true;
	}
	noticed = check_structure(table) != NULL;
	noticed |= compare_walk(model, table) != NULL;
	if (compare_lookups(model, table) != NULL && !fixture->layout.store_keys)
		assert_true(noticed);
	assert_sane(dash_table_stats(table, &stats));
	write_all_over(model, table);
	dash_table_close(table);
	return noticed;
}

static void
flipped_bytes(Fixture *fixture)
{
	Model	 model = make_sample(fixture);
	Snapshot pool = {0};
	int		 noticed = 0;

	snapshot_read(&pool, fixture->directory, 0);
	for (int trial = 0; trial < FLIP_TRIALS; trial++)
	{
		uint8_t *victim = choose_victim(&pool, &fixture->random);
		uint8_t	 flips = random_one_in(&fixture->random, 2)
							 ? 1U << random_below(&fixture->random, 8)
							 : 1 + random_below(&fixture->random, 255);

		*victim ^= flips;
		snapshot_write(&pool, fixture->directory);
		*victim ^= flips;

		/* Half the time the damage meets recovery. */
		for (int i = 0; i < MAX_PROCESSES; i++)
			fixture->hosts[i].epoch = 1 + trial % 2;
		noticed += use_damaged(fixture, &model);
	}
	assert_true(noticed > FLIP_TRIALS / 4);
	snapshot_free(&pool);
	model_free(&model);
}

/* A wrong membership bit says that an item's other bucket lies beyond the end. */
static void
insert_beside_a_wrong_member(Fixture *fixture, bool at_start)
{
	Model model = model_make(&fixture->layout, (Shape){BUCKET_BITS, at_start ? 0 : UINT64_MAX}, 60);
	DashWidth	width = dash_layout_width(&fixture->layout);
	size_t		key = 0;
	DashVisit	visit = {0};
	DashPlace	place;
	DashBucket *outermost;
	DashBucket	before;

	fixture_create(fixture);
	assert_ok(dash_visit(fixture->table, 0, &visit));
	place = dash_place_in(fixture->table, width, visit.segment, model.keys[0].word,
						  dash_table_hash(fixture->table, width, model.keys[0].word));
	for (; dash_place_emptier(&place) != NULL; key++)
		model_insert(&model, fixture->table, key, 1);

	outermost = at_start ? place.target : dash_neighbor(&place);
	if (width == DASH_NARROW)
		outermost->narrow.guests ^= 1;
	else
		outermost->bitmap ^= 1 << DASH_WIDE_SLOTS;
	before = *outermost;
	model_insert(&model, fixture->table, key, 1);
	assert_memory_equal(outermost->slots, before.slots, sizeof(before.slots));
	assert_no_fault(compare_lookups(&model, fixture->table));
	model_free(&model);
}

static void
nothing_is_displaced_past_either_end(Fixture *fixture)
{
	insert_beside_a_wrong_member(fixture, true);
	insert_beside_a_wrong_member(fixture, false);
}

int
main(void)
{
	static const Test tests[] = {
		TEST(missing_parts),
		TEST(truncated_and_zeroed_parts),
		TEST(another_format_version),
		TEST(a_part_of_another_pool),
		TEST(closing_is_safe_after_truncation),
		TEST(flipped_bytes),
		TEST(nothing_is_displaced_past_either_end),
	};

	return run_for_each_layout(tests, lengthof(tests));
}
