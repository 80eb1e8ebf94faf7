/*
 * lookup.c
 *	  Optimistic reads.
 *
 * Most lookups are answered by a glance, which goes the short way (see aim.h)
 * and looks at two buckets.  The rest are repeated in full.
 */
#include "table/lists/keys.h"
#include "table/lists/link.h"
#include "table/operations/aim.h"
#include "table/operations/lookup.h"

/* A batch takes this many keys through each step before it begins the next. */
#define GROUP 64

/* What a glance returns when it gives up.  Like a link, it is neither a payload nor none. */
#define GAVE_UP UINT64_MAX

/*
 * The word's cell, DASH_NO_PAYLOAD, or GAVE_UP.  A word that is not one of a batch has
 * its slots prefetched here.  That is not too late: while lookups mostly hit, the processor
 * takes the branch before the fingerprints arrive, and while they mostly miss it is spared.
 */
DASH_INLINE uint64_t
glance(const DashTable *table, DashWay way, const DashAim *aim, const DashPlace *place, bool alone)
{
	DashGuard guard = dash_guard(&place->target->lock);
	uint64_t  cell = DASH_NO_PAYLOAD;

	if (dash_unlikely(dash_is_locked(guard.version)) || !dash_aim_holds(way, aim))
		return GAVE_UP;
	if (dash_place_may_hold(place))
	{
		DashSpot spot;

		if (alone)
			dash_place_prefetch_slots(place);
		spot = dash_place_find_near(place);
		if (dash_likely(spot.bucket != NULL))
			cell = dash_cell_peek(table, place->width, spot.cell);
		else if (dash_unlikely(dash_place_may_be_stashed(place)))
			return GAVE_UP;
	}

	/* A miss is validated too: a split may have taken the key away as we looked. */
	return dash_guard_holds(guard) ? cell : GAVE_UP;
}

DASH_INLINE uint64_t
glance_at(DashTable *table, DashWay way, DashWidth width, uint64_t word)
{
	uint64_t cell = GAVE_UP;
	DashAim	 aim;

	dash_enter_way(table, way);
	if (dash_likely(dash_aim(table, way, width, word, &aim)))
		cell = glance(table, way, &aim, &aim.place, true);
	dash_leave(table);
	return cell;
}

static DashStatus
read_stored(DashTable *table, DashGuard guard, uint64_t *cell, DashSearch *search)
{
	DashKeyScan scan = {.link = cell, .guard = guard};

	if (search->rank == 0)
		(void) dash_keys_find(table, &scan, &search->key);
	else
	{
		while (dash_keys_next(table, &scan) && scan.rank < search->rank)
			;
		if (!dash_guard_holds(guard))
			return DASH_BUSY;

		/* The bound belongs to the key that was asked for, and that one is gone. */
		if (scan.key != NULL && scan.rank != search->rank)
			search->reading.bound = DASH_PAYLOAD_FLOOR;
		if (scan.status == DASH_OK)
			search->rank = scan.key != NULL ? scan.rank : 0;
	}
	if (scan.key == NULL)
		return scan.status;
	return dash_postings_read(table, guard, &scan.key->cell, &search->reading);
}

static DashStatus
attempt_search(DashTable *table, void *argument)
{
	DashSearch *search = argument;
	uint64_t	hash = dash_table_hash(table, table->width, search->key.word);
	DashVisit	visit;
	DashPlace	place;
	DashGuard	guard;
	DashSpot	spot;
	DashStatus	status = dash_visit(table, dash_position(hash, table->scale), &visit);

	if (status != DASH_OK)
		return status;
	place = dash_place_in(table, table->width, visit.segment, search->key.word, hash);
	guard = dash_guard(&place.target->lock);
	if (dash_is_locked(guard.version))
		return dash_blocked_by(&table->pool, guard.lock, guard.version);
	if (!dash_visit_is_current(table, &visit))
		return DASH_BUSY;

	status = dash_place_find(table, &place, guard, &spot);
	if (!dash_guard_holds(guard))
		return DASH_BUSY;
	if (status != DASH_OK || spot.bucket == NULL)
	{
		search->rank = 0;
		return status;
	}
	if (table->store_keys)
		return read_stored(table, guard, spot.cell, search);
	return dash_postings_read(table, guard, spot.cell, &search->reading);
}

DashStatus
dash_search(DashTable *table, DashSearch *search)
{
	return dash_run(table, attempt_search, search);
}

static DashStatus
read_payloads(DashTable *table, const DashKey *key, DashReading reading, size_t *count)
{
	DashSearch search = {.key = *key, .reading = reading};
	DashStatus status = dash_search(table, &search);

	*count = search.reading.count;
	return status;
}

/* Apart, so that neither width's code has to save registers for the sake of the other's. */
static DASH_NOINLINE uint64_t
glance_narrow(DashTable *table, uint64_t word)
{
	return glance_at(table, DASH_STRAIGHT_WAY, DASH_NARROW, word);
}

uint64_t
dash_table_glance(DashTable *table, uint64_t word)
{
	if (dash_unlikely(table->width == DASH_NARROW))
		return glance_narrow(table, word);
	return glance_at(table, DASH_STRAIGHT_WAY, DASH_WIDE, word);
}

DASH_INLINE uint64_t
glance_the_usual_way(DashTable *table, uint64_t word)
{
	if (table->width == DASH_NARROW)
		return glance_at(table, dash_usual_way(table), DASH_NARROW, word);
	return glance_at(table, dash_usual_way(table), DASH_WIDE, word);
}

DashStatus
dash_table_look_closely(DashTable *table, const DashKey *key, uint64_t after, uint64_t *payloads,
						size_t max, size_t *count)
{
	if (dash_straight_way_was_closed(table) &&
		dash_table_answer(glance_the_usual_way(table, key->word), after, payloads, max, count))
		return DASH_OK;
	return read_payloads(table, key, (DashReading){after, false, payloads, max, 0}, count);
}

DashStatus
dash_table_lookup_backward(DashTable *table, const DashKey *key, uint64_t before,
						   uint64_t *payloads, size_t max, size_t *count)
{
	return read_payloads(table, key, (DashReading){before, true, payloads, max, 0}, count);
}

/* The compiler cannot tell that a width which was stored in an array is still that constant. */
DASH_INLINE DashPlace
place_of_width(const DashAim *aim, DashWidth width)
{
	DashPlace place = aim->place;

	place.width = width;
	return place;
}

DASH_INLINE void
prefetch_list(const DashPool *pool, DashWidth width, uint64_t cell)
{
	DashRef ref = width == DASH_NARROW ? dash_short_link_ref(pool, cell) : cell;

	if (dash_pool_holds(pool, ref, 1))
		__builtin_prefetch(dash_pool_address(pool, ref));
}

/* Each step starts the loads that the next one needs.  An aim that has failed has no entry. */
DASH_INLINE void
glance_at_group(DashTable *table, DashWay way, DashWidth width, const DashKey *keys, size_t count,
				uint64_t *answers)
{
	DashAim	 aims[GROUP];
	DashAim *end = aims + count;

	dash_enter(table);
	for (DashAim *aim = aims; aim < end; aim++)
	{
		if (dash_likely(dash_aim_at_entry(table, way, width, keys++->word, aim)))
			__builtin_prefetch(aim->entry);
		else
			aim->entry = NULL;
	}
	for (DashAim *aim = aims; aim < end; aim++)
	{
		if (dash_likely(aim->entry != NULL && dash_aim_at_place(table, way, width, aim)))
			dash_place_prefetch_headers(&aim->place);
		else
			aim->entry = NULL;
	}
	for (DashAim *aim = aims; aim < end; aim++)
	{
		DashPlace place = place_of_width(aim, width);
		uint64_t  matches = aim->entry != NULL ? dash_place_match(&place) : 0;

		if (matches != 0)
			__builtin_prefetch(dash_place_candidate(&place, matches).cell);
	}
	for (DashAim *aim = aims; aim < end; aim++)
	{
		DashPlace place = place_of_width(aim, width);
		uint64_t  cell = aim->entry != NULL ? glance(table, way, aim, &place, false) : GAVE_UP;

		if (dash_unlikely(cell >= DASH_PAYLOAD_CEILING))
			prefetch_list(&table->pool, width, cell);
		*answers++ = cell;
	}
	dash_leave(table);
}

DASH_INLINE void
glance_at_batch(DashTable *table, DashWidth width, const DashKey *keys, size_t count,
				uint64_t *answers)
{
	for (size_t i = 0; i < count; i += GROUP)
	{
		if (dash_usual_way(table) == DASH_LINEAR_WAY)
			glance_at_group(table, DASH_LINEAR_WAY, width, keys + i, dash_min(count - i, GROUP),
							answers + i);
		else
			glance_at_group(table, DASH_EXTENDIBLE_WAY, width, keys + i, dash_min(count - i, GROUP),
							answers + i);
	}
}

DashStatus
dash_table_lookup_batch(DashTable *table, const DashKey *keys, size_t count, uint64_t *answers)
{
	if (table->width == DASH_NARROW)
		glance_at_batch(table, DASH_NARROW, keys, count, answers);
	else
		glance_at_batch(table, DASH_WIDE, keys, count, answers);

	for (size_t i = 0; i < count; i++)
	{
		uint64_t   payloads[2] = {DASH_NO_PAYLOAD};
		size_t	   found;
		DashStatus status;

		if (dash_likely(answers[i] < DASH_PAYLOAD_CEILING))
			continue;
		status =
			read_payloads(table, &keys[i], (DashReading){.payloads = payloads, .max = 2}, &found);
		if (status != DASH_OK)
			return status;
		answers[i] = found > 1 ? DASH_MANY_PAYLOADS : payloads[0];
	}
	return DASH_OK;
}

DASH_INLINE bool
prefetch(DashTable *table, DashWay way, DashWidth width, uint64_t word)
{
	DashAim aim;
	bool	aimed;

	dash_enter_way(table, way);
	aimed = dash_aim(table, way, width, word, &aim);
	if (aimed)
		dash_place_prefetch_all(&aim.place);
	dash_leave(table);
	return aimed;
}

void
dash_table_prefetch(DashTable *table, uint64_t word)
{
	if (!prefetch(table, DASH_STRAIGHT_WAY, table->width, word))
		(void) prefetch(table, dash_usual_way(table), table->width, word);
}

const void *
dash_table_bucket_address(DashTable *table, uint64_t word)
{
	const void *address = NULL;
	void	   *segment;
	DashAim		aim;

	dash_enter(table);
	if (dash_aim_at_entry(table, dash_usual_way(table), table->width, word, &aim) &&
		dash_pool_block(&table->pool, dash_load(aim.entry), &segment))
		address = dash_place_in(table, table->width, segment, word, aim.place.hash).target;
	dash_leave(table);
	return address;
}
