/*
 * fill.c
 *	  Placing all of a segment's items at once.
 */
#include "table/bulk/fill.h"

/*
 * Make room in a bucket by passing one item from each full bucket on to the next,
 * as far as the first with room.  This is displacement without its limit of one step,
 * and it fails only if no arrangement of the items has room.  It cannot pass the last
 * normal bucket, which has only guests.
 */
static bool
cascade(DashBucket *bucket)
{
	DashBucket *roomy = bucket;

	for (; !dash_bucket_has_room(roomy); roomy++)
	{
		if (dash_bucket_guests(roomy) == DASH_ALL_SLOTS)
			return false;
	}
	for (DashBucket *from = roomy - 1; from >= bucket; from--)
		dash_bucket_move(DASH_DEFERRED, from, __builtin_ctz(~dash_bucket_guests(from)), from + 1,
						 true);
	return true;
}

/* Place an item whose target is full, unless its word has one already or nothing has room. */
static bool
place_away(const DashTable *table, const DashPlace *place, uint64_t cell)
{
	DashBucket *buckets = place->segment->buckets;
	uint32_t	stash = DASH_SEGMENT_BUCKETS;

	if (dash_place_find_near(place).bucket != NULL)
		return false;
	for (uint32_t i = DASH_SEGMENT_BUCKETS; i-- > table->nbuckets;)
	{
		if (dash_bucket_find(&buckets[i], place->word, dash_fingerprint(place->hash)) != NULL)
			return false;
		if (dash_bucket_has_room(&buckets[i]))
			stash = i;
	}

	if (cascade(dash_neighbor(place)))
		dash_place_add(DASH_DEFERRED, place, dash_neighbor(place), cell);
	else if (stash == DASH_SEGMENT_BUCKETS)
		return false;
	else
	{
		dash_place_add(DASH_DEFERRED, place, &buckets[stash], cell);
		dash_stash_note(table, place, stash);
	}
	return true;
}

size_t
dash_segment_fill(const DashTable *table, DashSegment *segment, DashSlot *items, size_t count)
{
	size_t away = 0;
	size_t left = 0;

	/* As many as possible go to their targets, where a search looks first. */
	for (size_t i = 0; i < count; i++)
	{
		DashSlot  item = items[i];
		DashPlace place =
			dash_place_in(table, segment, dash_unhash(item.word, table->seed), item.word);

		if (dash_bucket_has_room(place.target) &&
			dash_bucket_find(place.target, place.word, dash_fingerprint(place.hash)) == NULL)
			dash_place_add(DASH_DEFERRED, &place, place.target, item.cell);
		else
			items[away++] = item;
	}
	for (size_t i = 0; i < away; i++)
	{
		DashSlot  item = items[i];
		DashPlace place =
			dash_place_in(table, segment, dash_unhash(item.word, table->seed), item.word);

		if (!place_away(table, &place, item.cell))
			items[left++] = item;
	}
	return left;
}
