/*
 * ledger.c
 *	  What each worker does, and what it may expect to see.
 */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "support/ledger.h"
#include "support/model.h"

/* A counter, modulo NSTATES. */
typedef enum EntryState
{
	ABSENT,
	INSERTING,
	PRESENT,
	DELETING,
	NSTATES,
} EntryState;

/* The first key has this many entries, enough for a list of more than one leaf. */
#define HOT_ENTRIES 300

#define BATCH_KEYS 12

/* One entry in so many is never deleted, so that readers always have something to miss. */
#define SURVIVOR_INTERVAL 11

typedef struct Worker
{
	Ledger	  *ledger;
	DashTable *table;
	Random	   random;
	uint32_t  *before; /* for each entry, its counter before the read */
	uint8_t	  *seen;   /* and how often the read returned it */
	DashEntry *batch;
} Worker;

/* The entries of such a key compete: they are inserted only if it has no other. */
static bool
is_unique(size_t key)
{
	return key % 16 == 9;
}

static size_t
entries_of(size_t key)
{
	if (key == 0)
		return HOT_ENTRIES;
	if (is_unique(key))
		return 4;
	return key % 8 == 4 ? 2 + key % 11 : 1;
}

Ledger *
ledger_make(const DashLayout *layout, Shape shape, size_t nkeys)
{
	size_t *first_entry = allocate(nkeys + 1, sizeof(size_t));
	Ledger *ledger;

	for (size_t key = 0; key < nkeys; key++)
		first_entry[key + 1] = first_entry[key] + entries_of(key);
	ledger = allocate_shared(sizeof(Ledger) + first_entry[nkeys] * sizeof(uint32_t));
	ledger->nkeys = nkeys;
	ledger->keys = make_keys(layout, shape, nkeys);
	ledger->first_entry = first_entry;
	ledger->nentries = first_entry[nkeys];
	ledger->key_of = allocate(ledger->nentries, sizeof(size_t));
	for (size_t key = 0; key < nkeys; key++)
	{
		for (size_t entry = first_entry[key]; entry < first_entry[key + 1]; entry++)
			ledger->key_of[entry] = key;
	}
	return ledger;
}

void
ledger_free(Ledger *ledger)
{
	free(ledger->keys);
	free(ledger->first_entry);
	free(ledger->key_of);
	munmap(ledger, sizeof(Ledger) + ledger->nentries * sizeof(uint32_t));
}

static Worker
hire(Ledger *ledger, DashTable *table, Random random)
{
	return (Worker){ledger,
					table,
					random,
					allocate(ledger->nentries, sizeof(uint32_t)),
					allocate(ledger->nentries, sizeof(uint8_t)),
					allocate(DASH_WALK_BATCH, sizeof(DashEntry))};
}

static void
dismiss(Worker *worker)
{
	free(worker->before);
	free(worker->seen);
	free(worker->batch);
}

static uint32_t
read_counter(const Ledger *ledger, size_t entry)
{
	return __atomic_load_n(&ledger->counters[entry], __ATOMIC_SEQ_CST);
}

/* Only the worker that has begun a change ends it. */
static void
end_change(Ledger *ledger, size_t entry, EntryState state)
{
	uint32_t counter = read_counter(ledger, entry);

	counter += (state - counter) % NSTATES;
	__atomic_store_n(&ledger->counters[entry], counter, __ATOMIC_SEQ_CST);
}

static bool
begin_change(Ledger *ledger, size_t entry, EntryState from)
{
	uint32_t counter = read_counter(ledger, entry);

	return counter % NSTATES == from &&
		   __atomic_compare_exchange_n(&ledger->counters[entry], &counter, counter + 1, false,
									   __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST);
}

static const char *
insert_entry(Worker *worker, size_t entry)
{
	Ledger		  *ledger = worker->ledger;
	bool		   unique = is_unique(ledger->key_of[entry]);
	const DashKey *key = &ledger->keys[ledger->key_of[entry]];
	DashStatus	   status;

	if (!begin_change(ledger, entry, ABSENT))
		return NULL;
	status = unique ? dash_table_insert_unless(worker->table, key, entry + 1, NULL, 0)
					: dash_table_insert(worker->table, key, entry + 1);
	if (status != DASH_OK && !(unique && status == DASH_CONFLICT))
		return describe("an insert gave status %d", status);
	end_change(ledger, entry, status == DASH_OK ? PRESENT : ABSENT);
	return NULL;
}

static const char *
delete_entry(Worker *worker, size_t entry)
{
	Ledger	  *ledger = worker->ledger;
	DashEntry  doomed = {ledger->keys[ledger->key_of[entry]].word, entry + 1};
	DashStatus status;

	if (!begin_change(ledger, entry, PRESENT))
		return NULL;
	status = dash_table_delete(worker->table, &doomed, 1);
	if (status != DASH_OK)
		return describe("a delete gave status %d", status);
	end_change(ledger, entry, ABSENT);
	return NULL;
}

/* A read covers the keys from "first" to before "end". */
static void
begin_read(Worker *worker, size_t first, size_t end)
{
	const Ledger *ledger = worker->ledger;

	for (size_t entry = ledger->first_entry[first]; entry < ledger->first_entry[end]; entry++)
	{
		worker->before[entry] = read_counter(ledger, entry);
		worker->seen[entry] = 0;
	}
}

static const char *
end_read(Worker *worker, size_t first, size_t end, const char *what)
{
	const Ledger *ledger = worker->ledger;

	for (size_t entry = ledger->first_entry[first]; entry < ledger->first_entry[end]; entry++)
	{
		EntryState state = worker->before[entry] % NSTATES;

		if ((state == ABSENT || state == PRESENT) && worker->seen[entry] != (state == PRESENT) &&
			read_counter(ledger, entry) == worker->before[entry])
			return describe("%s returned entry %zu of key %zu %d times, though it was %s", what,
							entry, ledger->key_of[entry], worker->seen[entry],
							state == PRESENT ? "present" : "absent");
	}
	return NULL;
}

/* Returns false if the key never has that payload. */
static bool
note_payload(Worker *worker, size_t key, uint64_t payload)
{
	const Ledger *ledger = worker->ledger;

	if (payload - 1 >= ledger->nentries || ledger->key_of[payload - 1] != key)
		return false;
	worker->seen[payload - 1]++;
	return true;
}

static const char *
look_up(Worker *worker, size_t key)
{
	const DashKey *wanted = &worker->ledger->keys[key];
	bool		   backward = random_one_in(&worker->random, 4);
	uint64_t	   payloads[HOT_ENTRIES + 1];
	size_t		   count;
	DashStatus	   status;

	begin_read(worker, key, key + 1);
	status = (backward ? dash_table_lookup_backward : dash_table_lookup)(
		worker->table, wanted, backward ? DASH_PAYLOAD_CEILING : DASH_PAYLOAD_FLOOR, payloads,
		lengthof(payloads), &count);
	if (status != DASH_OK)
		return describe("a lookup gave status %d", status);
	if (is_unique(key) && count > 1)
		return describe("unique key %zu has %zu payloads", key, count);
	for (size_t i = 0; i < count; i++)
	{
		if (!note_payload(worker, key, payloads[i]))
			return describe("a lookup invented payload %" PRIu64 " for key %zu", payloads[i], key);
		if (i > 0 && (backward ? payloads[i] >= payloads[i - 1] : payloads[i] <= payloads[i - 1]))
			return describe("the payloads of key %zu came out of order", key);
	}
	return end_read(worker, key, key + 1, "a lookup");
}

static const char *
look_up_batch(Worker *worker)
{
	const Ledger *ledger = worker->ledger;
	size_t		  first = random_below(&worker->random, ledger->nkeys - BATCH_KEYS);
	uint64_t	  answers[BATCH_KEYS];
	const char	 *fault = NULL;

	begin_read(worker, first, first + BATCH_KEYS);
	if (dash_table_lookup_batch(worker->table, &ledger->keys[first], BATCH_KEYS, answers) !=
		DASH_OK)
		return "a batch of lookups failed";
	for (size_t key = first; fault == NULL && key < first + BATCH_KEYS; key++)
	{
		uint64_t answer = answers[key - first];

		if (answer == DASH_MANY_PAYLOADS && entries_of(key) > 1)
			continue;
		if (answer != DASH_NO_PAYLOAD && !note_payload(worker, key, answer))
			return describe("a batch invented payload %" PRIu64 " for key %zu", answer, key);
		fault = end_read(worker, key, key + 1, "a batch");
	}
	return fault;
}

static const char *
walk(Worker *worker)
{
	const Ledger *ledger = worker->ledger;
	DashCursor	  cursor = {0};

	begin_read(worker, 0, ledger->nkeys);
	while (!cursor.done)
	{
		size_t	   count;
		DashStatus status = dash_table_walk(worker->table, &cursor, worker->batch, &count);

		if (status != DASH_OK)
			return describe("a walk gave status %d", status);
		for (size_t i = 0; i < count; i++)
		{
			uint64_t entry = worker->batch[i].value - 1;

			if (entry >= ledger->nentries ||
				walked_word(worker->table, ledger->keys[ledger->key_of[entry]].word) !=
					worker->batch[i].word)
				return describe("a walk invented payload %" PRIu64, entry + 1);
			worker->seen[entry]++;
		}
	}
	return end_read(worker, 0, ledger->nkeys, "a walk");
}

static const char *
shrink(Worker *worker)
{
	DashStatus status = dash_table_shrink(worker->table);

	return status == DASH_OK ? NULL : describe("shrinking gave status %d", status);
}

static const char *
survey(Worker *worker)
{
	DashTableStats stats;

	switch (random_below(&worker->random, 6))
	{
		case 0:
			return check_structure(worker->table);
		case 1:
			return dash_table_stats(worker->table, &stats) == DASH_OK ? NULL : "statistics failed";
		case 2:
		case 3:
			return shrink(worker);
		default:
			return walk(worker);
	}
}

static const char *
read_something(Worker *worker)
{
	const Ledger *ledger = worker->ledger;

	if (random_one_in(&worker->random, ledger->nentries / 6))
		return survey(worker);
	if (random_one_in(&worker->random, 8))
		return look_up_batch(worker);
	if (random_one_in(&worker->random, 64))
		return look_up(worker, 0);
	return look_up(worker, random_below(&worker->random, ledger->nkeys));
}

static const char *
write_something(Worker *worker, uint64_t turn)
{
	size_t nentries = worker->ledger->nentries;
	size_t entry = scatter(turn + turn / nentries, nentries);
	bool   filling = turn / nentries % 2 == 0;

	if (filling && turn % nentries == 0)
		return shrink(worker);

	/* Some go against the tide, so that inserts meet merges and deletes meet splits. */
	if (random_one_in(&worker->random, 32))
		filling = !filling;
	if (filling)
		return insert_entry(worker, entry);
	return entry % SURVIVOR_INTERVAL == 0 ? NULL : delete_entry(worker, entry);
}

const char *
ledger_work(Ledger *ledger, DashTable *table, Random random, uint64_t turns)
{
	Worker		worker = hire(ledger, table, random);
	const char *fault = NULL;

	while (fault == NULL && dash_load(&ledger->turns) < turns)
	{
		fault = write_something(&worker, __atomic_fetch_add(&ledger->turns, 1, __ATOMIC_RELAXED));
		if (fault == NULL)
			fault = read_something(&worker);
	}
	dismiss(&worker);
	return fault;
}

const char *
ledger_audit(Ledger *ledger, DashTable *table)
{
	Worker		worker = hire(ledger, table, (Random){ledger->turns});
	const char *fault = NULL;

	for (size_t key = 0; fault == NULL && key < ledger->nkeys; key++)
		fault = look_up(&worker, key);
	for (size_t entry = 0; fault == NULL && entry < ledger->nentries; entry++)
		end_change(ledger, entry, worker.seen[entry] > 0 ? PRESENT : ABSENT);
	if (fault == NULL)
		fault = walk(&worker);
	dismiss(&worker);
	return fault != NULL ? fault : check_structure(table);
}
