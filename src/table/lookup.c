/*
 * lookup.c
 *	  Optimistic reads.
 *
 * Most lookups are settled by a glance, which goes the short way (see aim.h)
 * and looks at two buckets.  The rest are repeated in full.
 */
#include "table/access.h"
#include "table/aim.h"
#include "table/keys.h"

/* A batch keeps this many keys' cache misses under way at each of its two steps. */
#define BATCH_DISTANCE 12
#define BATCH_RING	   32

/* What a glance returns when it gives up.  Like a link, it is neither a value nor none. */
#define UNSETTLED UINT64_MAX

/* The word's payload, DASH_NO_VALUE, or UNSETTLED. */
DASH_INLINE uint64_t
glance(const DashTable *table, DashScheme scheme, const DashAim *aim)
{
	const DashPlace *place = &aim->place;
	DashGuard		 guard = dash_guard(&place->home->lock);
	DashSpot		 spot = dash_place_find_near(place);
	uint64_t		 payload = DASH_NO_VALUE;

	if (spot.bucket != NULL)
		payload = dash_load(&spot.slot->payload);
	else if (dash_unlikely(dash_place_may_be_stashed(place)))
		return UNSETTLED;

	/* A miss is validated too: a split may have taken the key away as we looked. */
	guard.version &= ~UINT32_C(1); /* so that a lock that was held never validates */
	return dash_likely(dash_aim_holds(table, scheme, aim) && dash_guard_holds(guard)) ? payload
																					  : UNSETTLED;
}

DASH_INLINE uint64_t
glance_at(DashTable *table, DashScheme scheme, uint64_t word)
{
	uint64_t ticket = dash_enter(table);
	uint64_t payload = UNSETTLED;
	DashAim	 aim;

	if (dash_likely(dash_aim(table, scheme, word, &aim)))
	{
		dash_place_prefetch_all(&aim.place);
		payload = glance(table, scheme, &aim);
	}
	dash_leave(table, ticket);
	return payload;
}

static DashStatus
read_stored(DashTable *table, DashGuard guard, DashSlot *slot, DashLookup *lookup)
{
	DashKeyScan scan = {.link = &slot->payload, .guard = guard};

	if (lookup->rank == 0)
		(void) dash_keys_find(table, &scan, &lookup->key);
	else
	{
		while (dash_keys_next(table, &scan) && scan.rank < lookup->rank)
			;
		if (!dash_guard_holds(guard))
			return DASH_BUSY;

		/* The bound belongs to the key that was asked for, and that one is gone. */
		if (scan.key != NULL && scan.rank != lookup->rank)
			lookup->reading.bound = DASH_VALUE_FLOOR;
		if (scan.status == DASH_OK)
			lookup->rank = scan.key != NULL ? scan.rank : 0;
	}
	if (scan.key == NULL)
		return scan.status;
	return dash_postings_read(table, guard, &scan.key->cell, &lookup->reading);
}

static DashStatus
attempt_lookup(DashTable *table, void *argument)
{
	DashLookup *lookup = argument;
	uint64_t	hash = dash_hash(lookup->key.word, table->seed);
	DashVisit	visit;
	DashPlace	place;
	DashGuard	guard;
	DashSpot	spot;
	DashStatus	status = dash_visit(table, dash_position(hash, table->scale), &visit);

	if (status != DASH_OK)
		return status;
	place = dash_place_in(table, visit.segment, lookup->key.word, hash);
	guard = dash_guard(&place.home->lock);
	if (dash_is_locked(guard.version))
		return dash_blocked_by(&table->pool, guard.lock, guard.version);
	if (!dash_visit_is_current(table, &visit))
		return DASH_BUSY;

	status = dash_place_find(table, &place, guard, &spot);
	if (!dash_guard_holds(guard))
		return DASH_BUSY;
	if (status != DASH_OK || spot.bucket == NULL)
	{
		lookup->rank = 0;
		return status;
	}
	if (table->store_keys)
		return read_stored(table, guard, spot.slot, lookup);
	return dash_postings_read(table, guard, &spot.slot->payload, &lookup->reading);
}

DashStatus
dash_lookup(DashTable *table, DashLookup *lookup)
{
	return dash_run(table, attempt_lookup, lookup);
}

static DashStatus
read_values(DashTable *table, const DashKey *key, DashReading reading, size_t *count)
{
	DashLookup lookup = {.key = *key, .reading = reading};
	DashStatus status = dash_lookup(table, &lookup);

	*count = lookup.reading.count;
	return status;
}

DASH_INLINE DashStatus
answer(uint64_t payload, uint64_t after, uint64_t *values, size_t *count)
{
	values[0] = payload;
	*count = payload > after;
	return DASH_OK;
}

static DASH_NOINLINE DashStatus
look_closely(DashTable *table, const DashKey *key, uint64_t after, uint64_t *values, size_t max,
			 size_t *count)
{
	if (dash_scheme(table) == DASH_LINEAR && max > 0)
	{
		uint64_t payload = glance_at(table, DASH_LINEAR, key->word);

		if (payload < DASH_VALUE_CEILING)
			return answer(payload, after, values, count);
	}
	return read_values(table, key, (DashReading){after, false, values, max, 0}, count);
}

DashStatus
dash_table_lookup(DashTable *table, const DashKey *key, uint64_t after, uint64_t *values,
				  size_t max, size_t *count)
{
	uint64_t payload = glance_at(table, DASH_EXTENDIBLE, key->word);

	if (dash_likely(payload < DASH_VALUE_CEILING && max > 0))
		return answer(payload, after, values, count);
	return look_closely(table, key, after, values, max, count);
}

DashStatus
dash_table_lookup_backward(DashTable *table, const DashKey *key, uint64_t before, uint64_t *values,
						   size_t max, size_t *count)
{
	return read_values(table, key, (DashReading){before, true, values, max, 0}, count);
}

/* If aiming fails, the place has no segment. */
DASH_INLINE void
start_probe(const DashTable *table, DashScheme scheme, uint64_t word, DashAim *aim)
{
	if (dash_likely(dash_aim(table, scheme, word, aim)))
	{
		__builtin_prefetch(aim->place.home);
		__builtin_prefetch(aim->place.neighbor);
	}
	else
		aim->place.segment = NULL;
}

DASH_INLINE void
advance_probe(const DashPlace *place)
{
	uint32_t matches = place->segment != NULL ? dash_place_match(place) : 0;

	if (matches != 0)
		__builtin_prefetch(dash_place_candidate(place, matches).slot);
}

/* Glance at each key, having prefetched first its buckets and then its slot.  Links come next. */
DASH_INLINE void
glance_at_all(DashTable *table, DashScheme scheme, const DashKey *keys, size_t count,
			  uint64_t *answers)
{
	DashAim	 ring[BATCH_RING];
	uint64_t ticket = dash_enter(table);

	for (size_t i = 0; i < BATCH_RING; i++)
		ring[i].place.segment = NULL;
	for (size_t i = 0; i < count + (size_t) 2 * BATCH_DISTANCE; i++)
	{
		size_t		   last = i - (size_t) 2 * BATCH_DISTANCE;
		const DashAim *aim = &ring[last % BATCH_RING];

		if (i < count)
			start_probe(table, scheme, keys[i].word, &ring[i % BATCH_RING]);
		if (i >= BATCH_DISTANCE && i - BATCH_DISTANCE < count)
			advance_probe(&ring[(i - BATCH_DISTANCE) % BATCH_RING].place);
		if (i < (size_t) 2 * BATCH_DISTANCE)
			continue;
		answers[last] = aim->place.segment != NULL ? glance(table, scheme, aim) : UNSETTLED;
		if (dash_unlikely(answers[last] >= DASH_VALUE_CEILING) &&
			dash_pool_holds(&table->pool, answers[last], 1))
			__builtin_prefetch(dash_pool_address(&table->pool, answers[last]));
	}
	dash_leave(table, ticket);
}

DashStatus
dash_table_lookup_batch(DashTable *table, const DashKey *keys, size_t count, uint64_t *answers)
{
	if (dash_scheme(table) == DASH_LINEAR)
		glance_at_all(table, DASH_LINEAR, keys, count, answers);
	else
		glance_at_all(table, DASH_EXTENDIBLE, keys, count, answers);

	for (size_t i = 0; i < count; i++)
	{
		uint64_t   values[2] = {DASH_NO_VALUE};
		size_t	   found;
		DashStatus status;

		if (dash_likely(answers[i] < DASH_VALUE_CEILING))
			continue;
		status = read_values(table, &keys[i], (DashReading){.values = values, .max = 2}, &found);
		if (status != DASH_OK)
			return status;
		answers[i] = found > 1 ? DASH_MANY_VALUES : values[0];
	}
	return DASH_OK;
}

void
dash_table_prefetch(DashTable *table, uint64_t word)
{
	uint64_t ticket = dash_enter(table);
	DashAim	 aim;

	if (dash_aim(table, dash_scheme(table), word, &aim))
		dash_place_prefetch_all(&aim.place);
	dash_leave(table, ticket);
}
