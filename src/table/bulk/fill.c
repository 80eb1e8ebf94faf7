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
cascade(DashWidth width, DashBucket *bucket)
{
	DashBucket *roomy = bucket;

	for (; !dash_bucket_has_room(width, roomy); roomy++)
	{
		if (dash_bucket_guests(width, roomy) == dash_all_slots(width))
			return false;
	}
	for (DashBucket *from = roomy - 1; from >= bucket; from--)
		dash_bucket_move(DASH_DEFERRED, width, from,
						 __builtin_ctz(~dash_bucket_guests(width, from)), from + 1, true);
	return true;
}

/* Place an item whose target is full, unless its word has one already or nothing has room. */
DASH_INLINE bool
place_away(const DashTable *table, const DashPlace *place, uint64_t cell)
{
	DashWidth	width = place->width;
	DashBucket *buckets = place->segment->buckets;
	uint32_t	stash = DASH_SEGMENT_BUCKETS;

	if (dash_place_find_near(place).bucket != NULL)
		return false;
	for (uint32_t i = DASH_SEGMENT_BUCKETS; i-- > table->nbuckets;)
	{
		if (dash_bucket_find(width, &buckets[i], place->word, dash_fingerprint(place->hash)) !=
			NULL)
			return false;
		if (dash_bucket_has_room(width, &buckets[i]))
			stash = i;
	}

	if (cascade(width, dash_neighbor(place)))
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

DASH_INLINE DashPlace
place_of_hash(const DashTable *table, DashWidth width, DashSegment *segment, uint64_t hash)
{
	return dash_place_in(table, width, segment, dash_unhash(hash, table->seed),
						 width == DASH_NARROW ? dash_short_hash(hash) : hash);
}

/* Move an item to the end of those that are set aside at the start of the array. */
DASH_INLINE void
set_aside(DashSlot *items, size_t index, size_t *count)
{
	DashSlot item = items[index];

	items[index] = items[*count];
	items[(*count)++] = item;
}

DASH_INLINE size_t
fill(const DashTable *table, DashWidth width, DashSegment *segment, DashSlot *items, size_t count)
{
	DashPacking packing = table->packing;
	size_t		away = 0;
	size_t		left = 0;

	/* As many as possible go to their targets, where a search looks first. */
	for (size_t i = 0; i < count; i++)
	{
		uint64_t  payload = items[i].cell;
		DashPlace place = place_of_hash(table, width, segment, items[i].word);

		if ((width == DASH_WIDE || dash_cell_fits(width, &packing, payload)) &&
			dash_bucket_has_room(width, place.target) &&
			dash_bucket_find(width, place.target, place.word, dash_fingerprint(place.hash)) == NULL)
			dash_place_add(DASH_DEFERRED, &place, place.target,
						   dash_cell_pack(width, &packing, payload));
		else
			set_aside(items, i, &away);
	}
	for (size_t i = 0; i < away; i++)
	{
		uint64_t  payload = items[i].cell;
		DashPlace place = place_of_hash(table, width, segment, items[i].word);

		if ((width == DASH_NARROW && !dash_cell_fits(width, &packing, payload)) ||
			!place_away(table, &place, dash_cell_pack(width, &packing, payload)))
			set_aside(items, i, &left);
	}
	return left;
}

size_t
dash_segment_fill(const DashTable *table, DashSegment *segment, DashSlot *items, size_t count)
{
	if (table->width == DASH_NARROW)
		return fill(table, DASH_NARROW, segment, items, count);
	return fill(table, DASH_WIDE, segment, items, count);
}
