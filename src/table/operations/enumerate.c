/*
 * enumerate.c
 *	  Visiting every entry, and counting them.
 *
 * The cursor is a place in the order of hash, key and payload.  No split, merge or
 * displacement changes that order, so none can move an entry across the cursor.
 */
#include <stdlib.h>

#include "table/directory/directory.h"
#include "table/operations/snapshot.h"
#include "table/operations/lookup.h"

#define READ_BATCH 512

/* What DashCursor.position holds. */
enum
{
	CURSOR_HASH,	/* lower hashes are done */
	CURSOR_RANK,	/* so are this hash's stored keys of lower rank */
	CURSOR_PAYLOAD, /* and this key's payloads up to here */
};

typedef struct Walk
{
	DashCursor cursor;
	DashEntry *entries;
	size_t	   count;
} Walk;

static void
move_to_hash(DashCursor *cursor, uint64_t hash)
{
	*cursor = (DashCursor){.position[CURSOR_HASH] = hash};
}

/* Copy the payloads of the cursor's hash while there is room.  *finished if that was all. */
static DashStatus
walk_word(DashTable *table, Walk *walk, bool *finished)
{
	uint64_t *position = walk->cursor.position;
	uint64_t  word = dash_unhash(position[CURSOR_HASH], table->seed);
	uint64_t  payloads[READ_BATCH];

	*finished = false;
	while (!*finished && walk->count < DASH_WALK_BATCH)
	{
		size_t	   max = dash_min(READ_BATCH, DASH_WALK_BATCH - walk->count);
		DashSearch search = {.key.word = word,
							 .rank = dash_max(position[CURSOR_RANK], 1),
							 .reading = {position[CURSOR_PAYLOAD], false, payloads, max, 0}};
		DashStatus status = dash_search(table, &search);

		if (status != DASH_OK)
			return status;
		for (size_t i = 0; i < search.reading.count; i++)
			walk->entries[walk->count++] = (DashEntry){word, payloads[i]};

		position[CURSOR_RANK] = search.rank;
		position[CURSOR_PAYLOAD] = search.reading.bound;
		if (search.reading.count < max)
		{
			position[CURSOR_RANK]++;
			position[CURSOR_PAYLOAD] = DASH_PAYLOAD_FLOOR;
			*finished = !table->store_keys || search.rank == 0 || search.rank == UINT32_MAX;
		}
	}
	return DASH_OK;
}

static int
compare_words(const void *a, const void *b)
{
	uint64_t left = ((const DashSlot *) a)->word;
	uint64_t right = ((const DashSlot *) b)->word;

	return (left > right) - (left < right);
}

/* Go through the copies by hash, so that the batch can end at any entry. */
static DashStatus
walk_in_order(DashTable *table, const DashSnapshot *snapshot, Walk *walk, bool *finished)
{
	DashSlot *copies = table->copies;

	for (size_t i = 0; i < snapshot->count; i++)
		copies[i].word = dash_hash(copies[i].word, table->seed);
	qsort(copies, snapshot->count, sizeof(DashSlot), compare_words);

	*finished = true;
	for (size_t i = 0; i < snapshot->count && *finished; i++)
	{
		uint64_t   hash = copies[i].word;
		uint64_t   from = walk->cursor.position[CURSOR_HASH];
		DashStatus status;

		if (hash < from || !dash_range_contains(snapshot->range, dash_position(hash, table->scale)))
			continue;
		if (hash > from)
			move_to_hash(&walk->cursor, hash);
		if (hash > from && dash_is_payload(copies[i].cell) && walk->count < DASH_WALK_BATCH)
			walk->entries[walk->count++] =
				(DashEntry){dash_unhash(hash, table->seed), copies[i].cell};
		else if ((status = walk_word(table, walk, finished)) != DASH_OK)
			return status;
	}
	return DASH_OK;
}

/* Take what is left of the cursor's segment, or as much as fits. */
static DashStatus
walk_segment(DashTable *table, Walk *walk)
{
	const uint64_t *position = walk->cursor.position;
	DashSnapshot	snapshot;
	bool			finished = true;
	DashStatus		status =
		dash_snapshot(table, dash_position(position[CURSOR_HASH], table->scale), &snapshot);

	if (status != DASH_OK)
		return status;
	if (snapshot.has_links || snapshot.count > DASH_WALK_BATCH - walk->count ||
		position[CURSOR_PAYLOAD] != DASH_PAYLOAD_FLOOR ||
		position[CURSOR_HASH] != dash_first_hash(snapshot.range.first, table->scale))
		status = walk_in_order(table, &snapshot, walk, &finished);
	else
	{
		/* The usual case: the whole segment at once, for which no order is needed. */
		for (size_t i = 0; i < snapshot.count; i++)
			walk->entries[walk->count++] =
				(DashEntry){table->copies[i].word, table->copies[i].cell};
	}

	if (finished && snapshot.range.end == table->scale)
		walk->cursor.done = true;
	else if (finished)
		move_to_hash(&walk->cursor, dash_first_hash(snapshot.range.end, table->scale));
	return status;
}

DashStatus
dash_table_walk(DashTable *table, DashCursor *cursor, DashEntry entries[DASH_WALK_BATCH],
				size_t *count)
{
	Walk walk = {*cursor, entries, 0};

	*count = 0;
	while (!walk.cursor.done && walk.count + dash_segment_slots(table->width) <= DASH_WALK_BATCH)
	{
		DashStatus status = walk_segment(table, &walk);

		if (status != DASH_OK)
			return status;
	}
	*cursor = walk.cursor;
	*count = walk.count;
	return DASH_OK;
}

/* Count the keys and entries behind a link. */
static DashStatus
count_word(DashTable *table, uint64_t word, DashTableStats *stats)
{
	uint64_t   payloads[READ_BATCH];
	DashSearch search = {
		.key.word = word, .rank = 1, .reading = {.payloads = payloads, .max = READ_BATCH}};

	for (;;)
	{
		DashStatus status;

		search.reading.count = 0;
		status = dash_search(table, &search);
		if (status != DASH_OK || search.rank == 0)
			return status;
		stats->entries += search.reading.count;
		if (search.reading.count == READ_BATCH)
			continue;
		stats->keys++;
		if (!table->store_keys || ++search.rank == 0)
			return DASH_OK;
		search.reading.bound = DASH_PAYLOAD_FLOOR;
	}
}

static DashStatus
count_segment(DashTable *table, const DashSnapshot *snapshot, DashTableStats *stats)
{
	DashStatus status = dash_poll(table);

	stats->segments++;
	stats->slots += snapshot->buckets * dash_bucket_slots(table->width);
	stats->stashed_keys += snapshot->stashed;
	for (size_t i = 0; status == DASH_OK && i < snapshot->count; i++)
	{
		bool is_payload = dash_is_payload(table->copies[i].cell);

		stats->keys += is_payload;
		stats->entries += is_payload;
		if (!is_payload)
			status = count_word(table, table->copies[i].word, stats);
	}
	return status;
}

static DashStatus
count_table(DashTable *table, void *stats)
{
	DashSnapshot snapshot = {0};

	while (snapshot.range.end < table->scale)
	{
		DashStatus status = dash_snapshot(table, snapshot.range.end, &snapshot);

		if (status != DASH_OK || (status = count_segment(table, &snapshot, stats)) != DASH_OK)
			return status;
	}
	dash_note_all_recovered(table);
	return DASH_OK;
}

DashStatus
dash_table_stats(DashTable *table, DashTableStats *stats)
{
	*stats = (DashTableStats){.directory_entries = table->directory->size(table),
							  .persistent_memory = table->pool.synchronous};
	return dash_run_pass(table, count_table, stats);
}
