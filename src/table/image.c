/*
 * image.c
 *	  Filling and writing whole segments.
 */
#include "table/image.h"
#include "table/directory.h"

DashImages
dash_images_begin(const DashTable *table, DashSegment *memory, uint64_t capacity)
{
	uint64_t total = table->root->segments;

	return (DashImages){memory, capacity, 0, 0, total, __builtin_clzll(total)};
}

DashSegment *
dash_images_next(const DashTable *table, DashImages *images)
{
	uint64_t	 number = images->written + images->pending;
	DashSegment *image;

	if (number == images->total || images->pending == images->capacity)
		return NULL;
	image = &images->memory[images->pending++];
	memset(image, 0, sizeof(*image));
	image->gate = dash_open_gate(&table->pool);
	image->range = dash_range_at(number << images->shift, images->shift, table->scale);
	return image;
}

static DashRef
block_for(DashTable *table, const DashSegment *image)
{
	bool split_due;

	return dash_locate(table, image->range.first, &split_due);
}

DashStatus
dash_images_write(DashTable *table, DashImages *images)
{
	for (uint64_t done = 0, run; done < images->pending; done += run)
	{
		const DashSegment *first = &images->memory[done];
		DashRef			   ref = block_for(table, first);
		DashStatus		   status;

		for (run = 1; done + run < images->pending; run++)
		{
			if (block_for(table, first + run) != ref + run * DASH_BLOCK_BYTES)
				break;
		}
		status = dash_pool_load(&table->pool, ref, first, run * DASH_BLOCK_BYTES);
		if (status != DASH_OK)
			return status;
	}
	dash_kill_point("build");
	images->written += images->pending;
	images->pending = 0;
	return DASH_OK;
}

/*
 * Make room in a bucket by passing one record from each full bucket on to the next,
 * as far as the first with room.  This is displacement without its limit of one step,
 * and it fails only if no arrangement of the records has room.
 */
static bool
cascade(const DashTable *table, DashSegment *image, DashBucket *bucket)
{
	DashBucket *path[DASH_SEGMENT_BUCKETS];
	uint32_t	length = 0;

	for (; !dash_bucket_has_room(bucket); bucket = dash_bucket_after(table, image, bucket))
	{
		if (dash_bucket_guests(bucket) == DASH_ALL_SLOTS || length == table->nbuckets)
			return false;
		path[length++] = bucket;
	}
	for (; length > 0; bucket = path[--length])
	{
		DashBucket *from = path[length - 1];

		dash_bucket_move(NULL, from, __builtin_ctz(~dash_bucket_guests(from)), bucket, true);
	}
	return true;
}

/* Place a record whose home is full, unless its word has one already or nothing has room. */
static bool
place_away(const DashTable *table, const DashPlace *place, uint64_t payload)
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

	if (cascade(table, place->segment, place->neighbor))
		dash_place_add(NULL, place, place->neighbor, payload);
	else if (stash == DASH_SEGMENT_BUCKETS)
		return false;
	else
	{
		dash_place_add(NULL, place, &buckets[stash], payload);
		dash_stash_note(table, place, stash);
	}
	return true;
}

size_t
dash_image_fill(const DashTable *table, DashSegment *image, const DashSlot *records, size_t count,
				DashSlot *rest)
{
	size_t away = 0;
	size_t left = 0;

	/* As many as possible go home, where a search looks first. */
	for (size_t i = 0; i < count; i++)
	{
		DashSlot  record = records[i];
		DashPlace place =
			dash_place_in(table, image, dash_unhash(record.word, table->seed), record.word);

		if (dash_bucket_has_room(place.home) &&
			dash_bucket_find(place.home, place.word, dash_fingerprint(place.hash)) == NULL)
			dash_place_add(NULL, &place, place.home, record.payload);
		else
			rest[away++] = record;
	}
	for (size_t i = 0; i < away; i++)
	{
		DashSlot  record = rest[i];
		DashPlace place =
			dash_place_in(table, image, dash_unhash(record.word, table->seed), record.word);

		if (!place_away(table, &place, record.payload))
			rest[left++] = record;
	}
	return left;
}
