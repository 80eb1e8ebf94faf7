/*
 * test_overtaking.c
 *	  A call gives the right answer though its key's segment is split at any of its steps.
 *
 * Chance interleavings seldom fit a split between a call's reading of the directory
 * and its first look at a bucket, so here every step is tried in turn.
 */
#include <stdlib.h>

#include "support/model.h"
#include "support/steps.h"

#define NRIVALS 250
#define NPILED	100

/* Splits move the victim.  Its bucket is not crowded, or the stash would force a second look. */
#define VICTIM ((Shape){UINT64_MAX << 1, UINT64_C(0xffff000000000042)})
#define RIVALS ((Shape){UINT64_C(3) << 62 | CROWDED.mask, UINT64_C(3) << 62 | CROWDED.bits})

static Model	  victim;
static DashTable *rival;
static DashKey	 *rival_keys;
static size_t	  nrivals;
static bool		  overtaken;

static bool
never_waits(void)
{
	return true;
}

/* Stops early if the call has a lock already. */
static void
overtake(void)
{
	overtaken = true;
	for (size_t i = 0; i < nrivals && dash_table_insert(rival, &rival_keys[i], 1) == DASH_OK; i++)
		;
}

static void
undo_splits(DashTable *table)
{
	for (size_t i = 0; i < nrivals; i++)
		assert_ok(dash_table_delete(table, &(DashEntry){rival_keys[i].word, 1}, 1));
	assert_ok(dash_table_shrink(table));
}

static void
look_up(DashTable *table)
{
	assert_no_fault(compare_key(&victim, table, 0));
}

static void
look_up_in_a_batch(DashTable *table)
{
	uint64_t answer;

	assert_ok(dash_table_lookup_batch(table, victim.keys, 1, &answer));
	assert_int_equal(answer, 1);
}

static void
add_payload(DashTable *table)
{
	model_insert(&victim, table, 0, 2);
}

static void
remove_payload(DashTable *table)
{
	model_delete(&victim, table, 0, 1);
}

static void
overtake_at_each_step(DashTable *table, void (*call)(DashTable *))
{
	overtaken = true;
	for (uint64_t step = 1; overtaken; step++)
	{
		undo_splits(table);
		model_delete_key(&victim, table, 0);
		model_insert(&victim, table, 0, 1);

		/* Bring the process's view up to date, so that the call can go the shortest way. */
		look_up(table);

		overtaken = false;
		after_steps(step, overtake);
		call(table);
		after_steps(0, NULL);
		assert_no_fault(compare_key(&victim, table, 0));
		assert_no_fault(check_structure(table));
	}
}

static void
overtake_each_call(Fixture *fixture)
{
	victim = model_make(&fixture->layout, VICTIM, 1);
	nrivals = scaled(fixture, NRIVALS);
	rival_keys = make_keys(&fixture->layout, RIVALS, nrivals);
	fixture->hosts[1].interrupted = never_waits;
	rival = fixture_attach(fixture, 1);

	overtake_at_each_step(fixture->table, look_up);
	overtake_at_each_step(fixture->table, look_up_in_a_batch);
	overtake_at_each_step(fixture->table, add_payload);
	overtake_at_each_step(fixture->table, remove_payload);

	dash_table_close(rival);
	free(rival_keys);
	model_free(&victim);
}

static void
while_the_directory_doubles(Fixture *fixture)
{
	fixture_create(fixture);
	overtake_each_call(fixture);
}

/* Keys that are piled elsewhere make the directory deeper than the splits need. */
static void
while_only_an_entry_changes(Fixture *fixture)
{
	Model pile = model_make(&fixture->layout, PILED(7), scaled(fixture, NPILED));

	fixture_create(fixture);
	model_fill(&pile, fixture->table, 0, pile.nkeys);
	overtake_each_call(fixture);
	model_free(&pile);
}

int
main(void)
{
	static const Test tests[] = {
		TEST(while_the_directory_doubles),
		TEST(while_only_an_entry_changes),
	};

	return run_for_each_layout(tests, lengthof(tests));
}
