/*
 * model.c
 *	  Keeping the model, and comparing a table with it.
 */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "support/model.h"

Model
model_make(const DashLayout *layout, Shape shape, size_t nkeys)
{
	return (Model){nkeys, make_keys(layout, shape, nkeys), allocate(nkeys, sizeof(Payloads))};
}

void
model_free(Model *model)
{
	for (size_t key = 0; key < model->nkeys; key++)
		free(model->payloads[key].items);
	free(model->payloads);
	free(model->keys);
}

size_t
payloads_rank(const Payloads *payloads, uint64_t payload)
{
	size_t low = 0;
	size_t high = payloads->count;

	while (low < high)
	{
		size_t middle = (low + high) / 2;

		if (payloads->items[middle] < payload)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

void
model_set(Model *model, size_t key, uint64_t payload, bool present)
{
	Payloads *payloads = &model->payloads[key];
	size_t	  rank = payloads_rank(payloads, payload);
	size_t	  later = payloads->count - rank;

	if (present == (later > 0 && payloads->items[rank] == payload))
		return;
	if (present)
	{
		if ((payloads->count & (payloads->count - 1)) == 0)
			payloads->items = reallocate(payloads->items, 2 * payloads->count + 1, sizeof(payload));
		memmove(&payloads->items[rank + 1], &payloads->items[rank], later * sizeof(payload));
		payloads->items[rank] = payload;
		payloads->count++;
	}
	else
	{
		memmove(&payloads->items[rank], &payloads->items[rank + 1], (later - 1) * sizeof(payload));
		payloads->count--;
	}
}

void
model_insert(Model *model, DashTable *table, size_t key, uint64_t payload)
{
	assert_ok(dash_table_insert(table, &model->keys[key], payload));
	model_set(model, key, payload, true);
}

void
model_delete(Model *model, DashTable *table, size_t key, uint64_t payload)
{
	DashEntry entry = {model->keys[key].word, payload};
	size_t	  neighbour = key ^ 1;

	assert_ok(dash_table_delete(table, &entry, 1));
	model_set(model, key, payload, false);
	if (neighbour < model->nkeys && model->keys[neighbour].word == entry.word)
		model_set(model, neighbour, payload, false);
}

void
model_delete_key(Model *model, DashTable *table, size_t key)
{
	const Payloads *payloads = &model->payloads[key];

	while (payloads->count > 0)
		model_delete(model, table, key, payloads->items[payloads->count - 1]);
}

void
model_fill(Model *model, DashTable *table, size_t first, size_t end)
{
	for (size_t key = first; key < end; key++)
		model_insert(model, table, key, key + 1);
}

const char *
compare_key(const Model *model, DashTable *table, size_t key)
{
	const Payloads *expected = &model->payloads[key];
	uint64_t		found[100];
	uint64_t		after = DASH_PAYLOAD_FLOOR;
	size_t			total = 0;
	size_t			count;

	do
	{
		DashStatus status =
			dash_table_lookup(table, &model->keys[key], after, found, lengthof(found), &count);

		if (status != DASH_OK)
			return describe("looking up key %zu gave status %d", key, status);
		for (size_t i = 0; i < count; i++, total++)
		{
			after = found[i];
			if (total == expected->count || after != expected->items[total])
				return describe("payload %zu of key %zu should not be %" PRIu64, total, key, after);
		}
	} while (count == lengthof(found));

	if (total < expected->count)
		return describe("key %zu has %zu of its %zu payloads", key, total, expected->count);
	return NULL;
}

static const char *
compare_batch(const Model *model, DashTable *table)
{
	uint64_t   *answers = allocate(model->nkeys, sizeof(uint64_t));
	const char *fault = NULL;

	if (dash_table_lookup_batch(table, model->keys, model->nkeys, answers) != DASH_OK)
		fault = "a batch of lookups failed";
	for (size_t key = 0; fault == NULL && key < model->nkeys; key++)
	{
		const Payloads *payloads = &model->payloads[key];
		uint64_t		expected = payloads->count == 0 ? DASH_NO_PAYLOAD : DASH_MANY_PAYLOADS;

		if (answers[key] != (payloads->count == 1 ? payloads->items[0] : expected))
			fault = describe("a batch gave %" PRIu64 " for key %zu, which has %zu payloads",
							 answers[key], key, payloads->count);
	}
	free(answers);
	return fault;
}

const char *
compare_lookups(const Model *model, DashTable *table)
{
	for (size_t key = 0; key < model->nkeys; key++)
	{
		const char *fault = compare_key(model, table, key);

		if (fault != NULL)
			return fault;
	}
	return compare_batch(model, table);
}

/* Sums of these compare two sets of entries, whatever their order. */
static uint64_t
digest(uint64_t word, uint64_t payload)
{
	return dash_mix(dash_mix(word) + payload);
}

const char *
compare_walk(const Model *model, DashTable *table)
{
	static DashEntry entries[DASH_WALK_BATCH];
	DashCursor		 cursor = {0};
	uint64_t		 balance = 0;
	size_t			 expected = 0;
	size_t			 total = 0;

	for (size_t key = 0; key < model->nkeys; key++)
	{
		for (size_t i = 0; i < model->payloads[key].count; i++, expected++)
			balance +=
				digest(walked_word(table, model->keys[key].word), model->payloads[key].items[i]);
	}
	while (!cursor.done)
	{
		size_t count;

		if (dash_table_walk(table, &cursor, entries, &count) != DASH_OK)
			return "a walk failed";
		for (size_t i = 0; i < count; i++, total++)
			balance -= digest(entries[i].word, entries[i].value);
	}
	if (total != expected || balance != 0)
		return describe("a walk gave %zu entries that are not the model's %zu", total, expected);
	return NULL;
}

static const char *
compare_stats(const Model *model, DashTable *table)
{
	DashTableStats stats;
	uint64_t	   keys = 0;
	uint64_t	   entries = 0;

	for (size_t key = 0; key < model->nkeys; key++)
	{
		keys += model->payloads[key].count > 0;
		entries += model->payloads[key].count;
	}
	if (dash_table_stats(table, &stats) != DASH_OK)
		return "the statistics could not be read";
	if (stats.keys != keys || stats.entries != entries)
		return describe("the statistics have %" PRIu64 " keys and %" PRIu64
						" entries, the model %" PRIu64 " and %" PRIu64,
						stats.keys, stats.entries, keys, entries);
	return NULL;
}

const char *
check_structure(DashTable *table)
{
	char	   fault[256] = "";
	DashStatus status = dash_table_check(table, fault, sizeof(fault));

	return status == DASH_OK ? NULL : describe("the check gave status %d: %s", status, fault);
}

const char *
compare_all(const Model *model, DashTable *table)
{
	const char *fault = compare_lookups(model, table);

	if (fault == NULL)
		fault = compare_walk(model, table);
	if (fault == NULL)
		fault = compare_stats(model, table);
	return fault != NULL ? fault : check_structure(table);
}
