/*
 * delete.c
 *	  Removing entries.
 */
#include "pool/transaction.h"
#include "table/lists/keys.h"
#include "table/lists/postings.h"
#include "table/operations/access.h"
#include "table/operations/aim.h"

/* At most this many entries go under one lock. */
#define MAX_RUN 512

#define PREFETCH_DISTANCE 8

/* Entries with one word and ascending payloads. */
typedef struct Deletion
{
	const DashEntry *entries;
	size_t			 count;
} Deletion;

DASH_INLINE void
remove_item(DashPersistence how, DashWidth width, DashSpot spot)
{
	dash_kill_point("delete");
	dash_bucket_remove(how, width, spot.bucket, dash_bucket_index(width, spot.bucket, spot.cell));
}

/*
 * Remove the payloads from one cell, a leaf at a time.  The last one takes the stored
 * key with it, if "scan" is at one, and the last key takes the slot.
 */
static DashStatus
remove_from_cell(DashTable *table, const DashAccess *access, const DashKeyScan *scan,
				 Deletion deletion, bool *emptied)
{
	DashPool   *pool = &table->pool;
	DashBucket *bucket = access->spot.bucket;
	uint64_t   *cell = scan != NULL ? &scan->key->cell : access->spot.cell;
	DashStatus	status = DASH_OK;

	*emptied = false;
	for (size_t done = 0; status == DASH_OK && done < deletion.count && !*emptied;)
	{
		status = dash_transaction_begin(pool);
		if (status != DASH_OK)
			break;
		done += dash_postings_remove(table, access->guard, cell, deletion.entries + done,
									 deletion.count - done);
		*emptied = dash_cell_peek(table, table->width, cell) == 0;
		if (*emptied && scan != NULL)
		{
			dash_slab_free(pool, *scan->link);
			dash_undo_store(pool, scan->link, scan->key->next);
		}
		if (dash_cell_peek(table, table->width, access->spot.cell) == 0 &&
			dash_undo_save(pool, &bucket->bitmap, sizeof(bucket->bitmap)))
			remove_item(dash_persistence(pool), table->width, access->spot);
		status = dash_transaction_commit(pool);
	}
	return status;
}

static DashStatus
remove_from_keys(DashTable *table, const DashAccess *access, Deletion deletion)
{
	DashKeyScan scan = {.link = access->spot.cell, .guard = access->guard};

	while (dash_keys_next(table, &scan))
	{
		bool	   emptied;
		DashStatus status = remove_from_cell(table, access, &scan, deletion, &emptied);

		if (status != DASH_OK)
			return status;

		/* The link that led to the key now leads to the next. */
		if (emptied)
			scan.key = NULL;
	}
	return scan.status;
}

static bool
lists_payload(Deletion deletion, uint64_t payload)
{
	for (size_t i = 0; i < deletion.count; i++)
	{
		if (deletion.entries[i].value == payload)
			return true;
	}
	return false;
}

static DashStatus
remove_from_slot(DashTable *table, DashAccess access, Deletion deletion)
{
	DashSpot   spot = access.spot;
	uint32_t  *stash_lock = dash_stash_lock(table, access.place.segment);
	bool	   stashed = dash_is_stashed(table, spot);
	uint64_t   contents = dash_cell_peek(table, table->width, spot.cell);
	bool	   emptied;
	DashStatus status = stashed ? dash_lock(&table->pool, stash_lock) : DASH_OK;

	if (status != DASH_OK)
		return status;
	if (table->store_keys)
		status = remove_from_keys(table, &access, deletion);
	else if (!dash_is_payload(contents))
		status = remove_from_cell(table, &access, NULL, deletion, &emptied);
	else if (lists_payload(deletion, contents))
		remove_item(dash_persistence(&table->pool), table->width, spot);

	if (stashed)
	{
		int index = dash_bucket_index(table->width, spot.bucket, spot.cell);

		if ((dash_bucket_used(table->width, spot.bucket) >> index & 1) == 0)
			dash_stash_forget(table, &access.place, spot.index);
		dash_unlock(stash_lock);
	}
	return status;
}

static DashStatus
attempt_delete(DashTable *table, void *argument)
{
	const Deletion *deletion = argument;
	DashAccess		access;
	DashStatus		status = dash_access_lock(table, deletion->entries->word, &access);

	if (status != DASH_OK)
		return status;
	if (access.spot.bucket != NULL)
		status = remove_from_slot(table, access, *deletion);
	dash_place_unlock(&access.place);
	return status;
}

DASH_INLINE bool
is_noted_as_thinned(const DashTable *table)
{
	return dash_still_is(&table->root->thinned, DASH_THINNED);
}

/* The usual case: the word's only payload, in one of its buckets. */
DASH_INLINE bool
delete_directly(DashTable *table, DashWay way, DashWidth width, const DashEntry *entry)
{
	bool	removed = false;
	DashAim aim;

	dash_enter_way(table, way);
	if (dash_likely(dash_aim_and_lock(table, way, width, entry->word, &aim)))
	{
		DashSpot spot = dash_place_find_near(&aim.place);

		removed = spot.bucket != NULL && dash_cell_peek(table, width, spot.cell) == entry->value &&
				  (entry->value & DASH_LINK) == 0;
		if (dash_likely(removed))
			remove_item(dash_way_persistence(table, way), width, spot);
		dash_place_unlock(&aim.place);
	}
	dash_leave(table);
	return removed;
}

DASH_INLINE bool
delete_the_usual_way(DashTable *table, const DashEntry *entry)
{
	if (table->width == DASH_NARROW)
		return delete_directly(table, dash_usual_way(table), DASH_NARROW, entry);
	return delete_directly(table, dash_usual_way(table), DASH_WIDE, entry);
}

/* How many entries, from a valid first one on, make a run. */
static size_t
run_length(const DashEntry *entries, size_t count)
{
	size_t length = 1;

	while (length < dash_min(count, MAX_RUN) && entries[length].word == entries->word &&
		   entries[length].value > entries[length - 1].value)
		length++;
	return length;
}

static DASH_NOINLINE DashStatus
delete_all(DashTable *table, const DashEntry *entries, size_t count)
{
	DashStatus status = DASH_OK;

	if (count > 0 && !is_noted_as_thinned(table))
	{
		dash_store(&table->root->thinned, DASH_THINNED);
		dash_persist(&table->pool, &table->root->thinned, sizeof(uint64_t));
	}
	(void) dash_straight_way_was_closed(table);

	for (size_t done = 0, length; status == DASH_OK && done < count; done += length)
	{
		const DashEntry *entry = &entries[done];

		if (done + PREFETCH_DISTANCE < count)
			dash_table_prefetch(table, entry[PREFETCH_DISTANCE].word);
		length = 1;
		if (dash_is_payload(entry->value) && !delete_the_usual_way(table, entry))
		{
			length = run_length(entry, count - done);
			status = dash_run(table, attempt_delete, &(Deletion){entry, length});
		}
	}
	return status;
}

DASH_INLINE DashStatus
delete_straight(DashTable *table, DashWidth width, const DashEntry *entry)
{
	return dash_likely(delete_directly(table, DASH_STRAIGHT_WAY, width, entry))
			   ? DASH_OK
			   : delete_all(table, entry, 1);
}

/* Apart, so that neither width's code has to save registers for the sake of the other's. */
static DASH_NOINLINE DashStatus
delete_narrow(DashTable *table, const DashEntry *entry)
{
	return delete_straight(table, DASH_NARROW, entry);
}

DashStatus
dash_table_delete(DashTable *table, const DashEntry *entries, size_t count)
{
	if (count != 1 || !is_noted_as_thinned(table))
		return delete_all(table, entries, count);
	if (dash_unlikely(table->width == DASH_NARROW))
		return delete_narrow(table, entries);
	return delete_straight(table, DASH_WIDE, entries);
}
