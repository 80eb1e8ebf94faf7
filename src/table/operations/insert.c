/*
 * insert.c
 *	  Adding an entry.
 */
#include <errno.h>

#include "pool/transaction.h"
#include "table/directory/split.h"
#include "table/lists/keys.h"
#include "table/lists/link.h"
#include "table/lists/postings.h"
#include "table/operations/access.h"
#include "table/operations/aim.h"

#define COMPARE_BATCH 256

/* An attempt stays short, even if others keep taking the room that it makes. */
#define MAX_GROWTHS 4

typedef struct Insertion
{
	const DashKey  *key;
	uint64_t		payload;
	bool			conditional;
	const uint64_t *known;
	size_t			nknown;
} Insertion;

/* DASH_CONFLICT if the cell has a payload that the caller has not seen. */
static DashStatus
compare_with_known(DashTable *table, DashGuard guard, uint64_t *cell, const Insertion *insertion)
{
	uint64_t	payloads[COMPARE_BATCH];
	DashReading reading = {.payloads = payloads, .max = COMPARE_BATCH};
	size_t		next = 0;
	DashStatus	status;

	do
	{
		reading.count = 0;
		status = dash_postings_read(table, guard, cell, &reading);
		for (size_t i = 0; i < reading.count; i++)
		{
			while (next < insertion->nknown && insertion->known[next] < payloads[i])
				next++;
			if (payloads[i] != insertion->payload &&
				(next == insertion->nknown || insertion->known[next] != payloads[i]))
				return DASH_CONFLICT;
		}
	} while (status == DASH_OK && reading.count == reading.max);
	return status;
}

/* The word has a slot already. */
static DASH_NOINLINE DashStatus
add_to_slot(DashTable *table, DashGuard guard, uint64_t *cell, const Insertion *insertion)
{
	DashStatus status = DASH_OK;

	if (table->store_keys)
	{
		DashKeyScan scan = {.link = cell, .guard = guard};

		if (!dash_keys_find(table, &scan, insertion->key))
		{
			status =
				scan.status == DASH_OK ? dash_transaction_begin_small(&table->pool) : scan.status;
			if (status != DASH_OK)
				return status;
			dash_undo_store(
				&table->pool, scan.link,
				dash_keys_create(table, insertion->key, scan.rank + 1, insertion->payload));
			return dash_transaction_commit(&table->pool);
		}
		cell = &scan.key->cell;
	}
	table->repeats++;
	if (insertion->conditional)
		status = compare_with_known(table, guard, cell, insertion);
	return status == DASH_OK ? dash_postings_insert(table, guard, cell, insertion->payload)
							 : status;
}

/* Add an item whose cell is a link: to its stored key, or to a list of its one payload. */
static DashStatus
add_linked(DashTable *table, const DashPlace *place, DashBucket *bucket, const Insertion *insertion)
{
	DashStatus status = dash_transaction_begin_small(&table->pool);
	uint64_t   cell;

	if (status != DASH_OK)
		return status;
	cell = table->store_keys
			   ? dash_keys_create(table, insertion->key, 1, insertion->payload)
			   : dash_cell_make(table, dash_postings_create(table, &insertion->payload, 1));
	if (dash_undo_save(&table->pool, &bucket->bitmap, sizeof(bucket->bitmap)))
		dash_place_add(dash_persistence(&table->pool), place, bucket, cell);
	return dash_transaction_commit(&table->pool);
}

/* Give the word a slot, if there is room for one. */
static DASH_NOINLINE DashStatus
add_slot(DashTable *table, DashPlace place, const Insertion *insertion, bool *full)
{
	DashSpot   spot;
	DashStatus status = dash_place_find_room(table, &place, false, &spot);

	*full = spot.bucket == NULL;
	if (*full)
		return status;
	if (table->store_keys || !dash_cell_fits(place.width, &table->packing, insertion->payload))
		status = add_linked(table, &place, spot.bucket, insertion);
	else
		dash_place_add(dash_persistence(&table->pool), &place, spot.bucket,
					   dash_cell_pack(place.width, &table->packing, insertion->payload));

	if (dash_is_stashed(table, spot))
	{
		dash_kill_point("stash");
		if (status == DASH_OK)
			dash_stash_note(table, &place, spot.index);
		dash_unlock(dash_stash_lock(table, place.segment));
	}
	return status;
}

static DashStatus
attempt_insert(DashTable *table, void *argument)
{
	const Insertion *insertion = argument;

	for (int growths = 0; growths < MAX_GROWTHS; growths++)
	{
		DashAccess access;
		bool	   must_grow = false;
		DashStatus status = dash_access_lock(table, insertion->key->word, &access);

		if (dash_unlikely(status != DASH_OK))
			return status;
		if (access.spot.bucket != NULL)
			status = add_to_slot(table, access.guard, access.spot.cell, insertion);
		else if (dash_unlikely(access.split_due) && growths == 0)
			must_grow = true;
		else
			status = add_slot(table, access.place, insertion, &must_grow);
		dash_place_unlock(&access.place);

		if (dash_likely(!must_grow) || status != DASH_OK ||
			(status = dash_grow(table, insertion->key->word)) != DASH_OK)
			return status;
	}
	return DASH_BUSY;
}

/* The usual case: a new word, with room in one of its buckets. */
DASH_INLINE bool
insert_directly(DashTable *table, DashWay way, DashWidth width, uint64_t word, uint64_t payload)
{
	DashBucket *bucket = NULL;
	DashAim		aim;

	dash_enter_way(table, way);
	if (dash_likely(dash_cell_fits(width, &table->packing, payload) &&
					(width == DASH_NARROW || !table->store_keys) &&
					dash_aim_and_lock(table, way, width, word, &aim)))
	{
		if (dash_likely(!dash_place_may_hold(&aim.place)) ||
			(dash_place_find_near(&aim.place).bucket == NULL &&
			 !dash_place_may_be_stashed(&aim.place)))
			bucket = dash_place_emptier(&aim.place);
		if (dash_likely(bucket != NULL))
			dash_place_add(dash_way_persistence(table, way), &aim.place, bucket,
						   dash_cell_pack(width, &table->packing, payload));
		dash_place_unlock(&aim.place);
	}
	dash_leave(table);
	return bucket != NULL;
}

DASH_INLINE bool
insert_directly_in_width(DashTable *table, DashWay way, uint64_t word, uint64_t payload)
{
	if (table->width == DASH_NARROW)
		return insert_directly(table, way, DASH_NARROW, word, payload);
	return insert_directly(table, way, DASH_WIDE, word, payload);
}

static DashStatus
insert(DashTable *table, Insertion *insertion)
{
	if (dash_unlikely(!dash_is_payload(insertion->payload) ||
					  (table->store_keys && insertion->key->length > DASH_MAX_KEY_BYTES)))
	{
		errno = EINVAL;
		return DASH_SYSTEM_ERROR;
	}
	if (dash_straight_way_was_closed(table) &&
		insert_directly_in_width(table, dash_usual_way(table), insertion->key->word,
								 insertion->payload))
		return DASH_OK;
	return dash_run(table, attempt_insert, insertion);
}

/* Apart, so that its caller needs no stack frame. */
static DASH_NOINLINE DashStatus
insert_unconditionally(DashTable *table, const DashKey *key, uint64_t payload)
{
	return insert(table, &(Insertion){.key = key, .payload = payload});
}

DASH_INLINE DashStatus
insert_straight(DashTable *table, DashWidth width, const DashKey *key, uint64_t payload)
{
	if (dash_likely(insert_directly(table, DASH_STRAIGHT_WAY, width, key->word, payload)))
		return DASH_OK;
	return insert_unconditionally(table, key, payload);
}

/* Apart, so that neither width's code has to save registers for the sake of the other's. */
static DASH_NOINLINE DashStatus
insert_narrow(DashTable *table, const DashKey *key, uint64_t payload)
{
	return insert_straight(table, DASH_NARROW, key, payload);
}

DashStatus
dash_table_insert(DashTable *table, const DashKey *key, uint64_t payload)
{
	if (dash_unlikely(table->width == DASH_NARROW))
		return insert_narrow(table, key, payload);
	return insert_straight(table, DASH_WIDE, key, payload);
}

DashStatus
dash_table_insert_unless(DashTable *table, const DashKey *key, uint64_t payload,
						 const uint64_t *known, size_t nknown)
{
	if (dash_likely(insert_directly_in_width(table, DASH_STRAIGHT_WAY, key->word, payload)))
		return DASH_OK;
	return insert(table, &(Insertion){key, payload, true, known, nknown});
}
