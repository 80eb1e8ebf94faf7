/*
 * stash.c
 *	  Overflow metadata, and searching the stash by it.
 *
 * Each stashed item is accounted for once: by a hint in its target, by a hint in
 * the neighbor, or in its target's count.  Chained items are always counted.
 */
#include "table/segment/segment.h"

static uint32_t
hinted_stash(const DashBucket *bucket, int hint)
{
	return dash_load(&bucket->overflow.stashes) >> (2 * hint) & 3;
}

/* The hints in one of the place's buckets that could be its item's. */
static uint32_t
hints_for(const DashPlace *place, const DashBucket *bucket)
{
	uint32_t flags = dash_load(&bucket->overflow.flags);
	uint32_t guests = flags >> DASH_HINTS;

	return flags % (1 << DASH_HINTS) & (bucket == dash_neighbor(place) ? guests : ~guests) &
		   dash_match_bits(dash_hints_match(bucket, bucket, dash_fingerprint(place->hash)));
}

/* A bit for each stash bucket that may hold the item; all of them include the chain. */
static uint32_t
stashes_to_search(const DashPlace *place)
{
	const DashBucket *buckets[] = {place->target, dash_neighbor(place)};
	uint32_t		  stashes = dash_load(&place->target->overflow.unhinted) != 0 ? UINT32_MAX : 0;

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
		scan.spot.cell = dash_bucket_find(table->width, scan.spot.bucket, place->word,
										  dash_fingerprint(place->hash));
		if (scan.spot.cell != NULL)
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

/* Change a hint in the target if possible, else one in the neighbor, else the count. */
static void
account(const DashTable *table, const DashPlace *place, uint32_t index,
		bool (*change_hint)(const DashPlace *, DashBucket *, uint32_t), int change)
{
	uint32_t  stash = index - table->nbuckets;
	uint16_t *unhinted = &place->target->overflow.unhinted;

	if (index < DASH_SEGMENT_BUCKETS && (change_hint(place, place->target, stash) ||
										 change_hint(place, dash_neighbor(place), stash)))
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
