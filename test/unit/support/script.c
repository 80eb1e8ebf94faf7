/*
 * script.c
 *	  Writing scripts, and playing their operations.
 *
 * No two keys share a payload, and no operation is without effect.
 */
#include "support/script.h"
#include "pool/block.h"
#include "pool/transaction.h"
#include "table/core/local.h"

#define PAYLOADS_PER_KEY 100000

static void
add(Script *script, Action action, size_t key, uint64_t nth_payload, size_t count)
{
	script->operations = reallocate(script->operations, script->count + 1, sizeof(Operation));
	script->operations[script->count++] =
		(Operation){action, key, key * PAYLOADS_PER_KEY + nth_payload + 1, count, DASH_MAIN_LANE};
}

static void
add_shrinks(Script *script)
{
	add(script, SHRINK, 0, 0, 0);
	add(script, SHRINK, 0, 0, 0);
}

Script
script_of_keys(Shape shape, size_t nkeys)
{
	Script script = {.shape = shape, .nkeys = nkeys, .part_blocks = 6};

	for (size_t key = 0; key < nkeys; key++)
	{
		add(&script, INSERT, key, 0, 1);
		if (key % 20 == 0)
			add(&script, INSERT, key, 1, 1);
	}
	for (size_t i = 0; i < nkeys; i++)
	{
		size_t key = scatter(i, nkeys);

		if (key % 10 != 0)
			add(&script, DELETE, key, 0, 1);
		if (i == nkeys * 3 / 4)
			add_shrinks(&script);
	}
	add_shrinks(&script);
	for (size_t key = 1; key < nkeys; key += 2)
		add(&script, INSERT, key, 0, 1);
	return script;
}

Script
script_of_payloads(void)
{
	const size_t many = 2 * MAX_DELETED_PAYLOADS;
	const size_t few = 5;
	Script		 script = {.shape = UNIFORM, .nkeys = 200, .part_blocks = 3};

	for (size_t i = 0; i < many; i++)
	{
		add(&script, INSERT, 0, i, 1);
		add(&script, INSERT, 2, scatter(i, many), 1);
		script.operations[script.count - 1].lane = DASH_LANES - 1;
	}
	for (size_t i = 0; i < few; i++)
	{
		for (size_t key = 3; key < script.nkeys; key++)
			add(&script, INSERT, key, few - i, 1);
	}

	add(&script, DELETE, 0, 100, MAX_DELETED_PAYLOADS);
	add(&script, DELETE, 0, 0, 100);
	for (size_t i = 0; i < many; i++)
	{
		add(&script, DELETE, 2, i, 1);
		if (i == many * 9 / 10)
			add_shrinks(&script);
	}
	for (size_t key = 3; key < script.nkeys; key++)
		add(&script, DELETE, key, 1, key % 8 == 0 ? 2 : few - key % 2);
	add_shrinks(&script);
	return script;
}

Script
script_of_gaps(size_t nkeys)
{
	Script script = {.shape = CROWDED, .nkeys = nkeys, .part_blocks = 24};

	for (size_t key = 0; key < script.nkeys; key++)
	{
		if (key % 40 == 0)
			add(&script, SKIP_BLOCKS, 0, 0, 0);
		add(&script, INSERT, key, 0, 1);
		if (key % 50 == 0)
			add(&script, INSERT, key, 1, 1);
	}
	add(&script, DELETE, 3, 0, 1);
	script.prelude = script.count;
	add_shrinks(&script);
	return script;
}

static DashStatus
skip_blocks(DashPool *pool, uint64_t count)
{
	assert_ok(dash_transaction_begin(pool));
	dash_block_release(pool, dash_block_allocate(pool, count, DASH_BLOCK_USED), count,
					   DASH_BLOCK_USED, DASH_BLOCK_RETIRED);
	return dash_transaction_commit(pool);
}

DashStatus
operation_run(const Operation *operation, const Model *model, DashTable *table)
{
	const DashKey *key = &model->keys[operation->key];
	DashEntry	   entries[MAX_DELETED_PAYLOADS];

	if (operation->action == SKIP_BLOCKS)
		return skip_blocks(&table->pool, 3);
	if (operation->action == SHRINK)
		return dash_table_shrink(table);
	table->pool.usual_lane = operation->lane;
	if (operation->action == INSERT)
		return dash_table_insert(table, key, operation->payload);
	for (size_t i = 0; i < operation->count; i++)
		entries[i] = (DashEntry){key->word, operation->payload + i};
	return dash_table_delete(table, entries, operation->count);
}

void
operation_record(const Operation *operation, Model *model)
{
	for (size_t i = 0; i < operation->count; i++)
		model_set(model, operation->key, operation->payload + i, operation->action == INSERT);
}

DashStatus
operation_observe(const Operation *operation, Model *model, DashTable *table)
{
	for (uint64_t payload = operation->payload; payload < operation->payload + operation->count;
		 payload++)
	{
		uint64_t   found;
		size_t	   count;
		DashStatus status =
			dash_table_lookup(table, &model->keys[operation->key], payload - 1, &found, 1, &count);

		if (status != DASH_OK)
			return status;
		model_set(model, operation->key, payload, count == 1 && found == payload);
	}
	return DASH_OK;
}
