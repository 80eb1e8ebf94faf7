/*
 * stash.c
 *	  Overflow metadata, searching the stash, and its chain.
 *
 * Each stashed record is accounted for once: by a hint in its home, by a hint in
 * the neighbor, or in its home's count.  Chained records are always counted.
 */
#include "pool/log.h"
#include "pool/slab.h"
#include "table/segment.h"

static uint32_t
hinted_stash(const DashBucket *bucket, int hint)
{
	return dash_load(&bucket->overflow.stashes) >> (2 * hint) & 3;
}

/* The hints in one of the place's buckets that could be its record's. */
static uint32_t
hints_for(const DashPlace *place, const DashBucket *bucket)
{
	uint32_t flags = dash_load(&bucket->overflow.flags);
	uint32_t guests = flags >> DASH_HINTS;

	return flags % (1 << DASH_HINTS) & (bucket == dash_neighbor(place) ? guests : ~guests) &
		   dash_match_bits(dash_hints_match(bucket, bucket, dash_fingerprint(place->hash)));
}

/* A bit for each stash bucket that may hold the record; all of them include the chain. */
static uint32_t
stashes_to_search(const DashPlace *place)
{
	const DashBucket *buckets[] = {place->home, dash_neighbor(place)};
	uint32_t		  stashes = dash_load(&place->home->overflow.unhinted) != 0 ? UINT32_MAX : 0;

#ifdef DASH_BENCH_NO_OVERFLOW_METADATA
	stashes = UINT32_MAX;
#endif
	for (int i = 0; i < 2; i++)
	{
		for (uint32_t hints = hints_for(place, buckets[i]); hints != 0; hints &= hints - 1)
			stashes |= UINT32_C(1) << hinted_stash(buckets[i], __builtin_ctz(hints));
	}
	return stashes;
}

DashStatus
dash_stash_find(DashTable *table, const DashPlace *place, DashGuard guard, DashSpot *spot)
{
	DashBucketScan scan = dash_scan_from(place->segment, table->nbuckets);

	scan.guard = guard;
	*spot = (DashSpot){0};
	for (int32_t stashes = (int32_t) stashes_to_search(place);
		 stashes != 0 && dash_scan_next(table, &scan); stashes >>= 1)
	{
		if ((stashes & 1) == 0)
			continue;
		scan.spot.slot =
			dash_bucket_find(scan.spot.bucket, place->word, dash_fingerprint(place->hash));
		if (scan.spot.slot != NULL)
		{
			*spot = scan.spot;
			break;
		}
	}
	return scan.status;
}

static bool
add_hint(const DashPlace *place, DashBucket *bucket, uint32_t stash)
{
	DashOverflow *overflow = &bucket->overflow;
	int			  hint = __builtin_ctz(~(uint32_t) overflow->flags);
	uint32_t	  flags = bucket == dash_neighbor(place) ? 1 | 1 << DASH_HINTS : 1;

	if (hint >= DASH_HINTS)
		return false;
	overflow->fingerprints[hint] = dash_fingerprint(place->hash);
	dash_store(&overflow->stashes, (overflow->stashes & ~(3U << 2 * hint)) | stash << 2 * hint);
	dash_store(&overflow->flags, overflow->flags | flags << hint);
	return true;
}

static bool
remove_hint(const DashPlace *place, DashBucket *bucket, uint32_t stash)
{
	for (uint32_t hints = hints_for(place, bucket); hints != 0; hints &= hints - 1)
	{
		int hint = __builtin_ctz(hints);

		if (hinted_stash(bucket, hint) == stash)
		{
			dash_store(&bucket->overflow.flags,
					   bucket->overflow.flags & ~((1U | 1U << DASH_HINTS) << hint));
			bucket->overflow.fingerprints[hint] = 0;
			return true;
		}
	}
	return false;
}

/* Change a hint in the home if possible, else one in the neighbor, else the count. */
static void
account(const DashTable *table, const DashPlace *place, uint32_t index,
		bool (*change_hint)(const DashPlace *, DashBucket *, uint32_t), int change)
{
	uint32_t  stash = index - table->nbuckets;
	uint16_t *unhinted = &place->home->overflow.unhinted;

	if (index < DASH_SEGMENT_BUCKETS &&
		(change_hint(place, place->home, stash) || change_hint(place, dash_neighbor(place), stash)))
		return;
	if (*unhinted != UINT16_MAX)
		dash_store(unhinted, *unhinted + change);
}

void
dash_stash_note(const DashTable *table, const DashPlace *place, uint32_t index)
{
	account(table, place, index, add_hint, 1);
}

void
dash_stash_forget(const DashTable *table, const DashPlace *place, uint32_t index)
{
	account(table, place, index, remove_hint, -1);
}

void
dash_stash_extend(DashTable *table, DashSegment *segment)
{
	DashPool		 *pool = &table->pool;
	DashBucket		  bucket = {.next = segment->chain};
	const DashBucket *head =
		bucket.next != 0 ? dash_pool_at(pool, bucket.next, sizeof(bucket)) : NULL;

	if (head != NULL)
		bucket.lock = head->lock + 1;
	dash_log_store(
		pool, &segment->chain,
		dash_slab_allocate(pool, dash_slab_class(sizeof(bucket)), &bucket, sizeof(bucket)));
}

DashStatus
dash_stash_trim(DashTable *table, DashSegment *segment, bool all)
{
	DashBucketScan scan = dash_scan_from(segment, DASH_SEGMENT_BUCKETS);
	DashBucketScan kept = scan;
	DashRef		  *link = &segment->chain;

	while (dash_scan_next(table, &scan))
	{
		DashStatus status;

		if (!all && dash_bucket_used(scan.spot.bucket) != 0)
		{
			link = &scan.spot.bucket->next;
			kept = scan;
			continue;
		}
		status = dash_log_begin(&table->pool);
		if (status != DASH_OK)
			return status;
		dash_slab_free(&table->pool, *link);
		dash_log_store(&table->pool, link, scan.spot.bucket->next);
		status = dash_log_commit(&table->pool);
		if (status != DASH_OK)
			return status;
		scan = kept;
	}
	return scan.status;
}
