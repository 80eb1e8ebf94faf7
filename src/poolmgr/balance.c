/*
 * balance.c
 *	  Decide which pools leave memory, and which come into it.
 */
#include "postgres.h"

#include "utils/timestamp.h"

#include "poolmgr/balance.h"
#include "poolmgr/memory.h"
#include "poolmgr/pin.h"
#include "poolmgr/shared.h"
#include "poolmgr/state.h"

/* A pool is busy once it has been written in this many rounds, with no long pause. */
#define BUSY_ROUNDS	  3
#define LONG_PAUSE_MS 60000

/* A load of less than this takes a tenth of a second. */
#define SMALL_POOL_BYTES ((int64) 32 << 20)

/* A larger pool costs more to load again, so it must be unused for longer: a second for each MB. */
static bool
is_idle(DashPoolDesc *desc, TimestampTz now)
{
	int patience_ms = (int) Min(Max(dash_pool_size(desc) / 1024, 5000), 300000);

#ifdef DASH_TEST_HOOKS
	const char *setting = getenv("DASH_IDLE_MS");

	if (setting != NULL)
		patience_ms = (int) strtol(setting, NULL, 10);
#endif
	return !desc->used && TimestampDifferenceExceeds(desc->used_at, now, patience_ms) &&
		   !dash_is_pinned(desc);
}

/* Returns false if it cannot move.  Only its own session could load a temporary index's pool. */
static bool
ask_for_move(const DashPoolDesc *desc)
{
	DashPoolDesc *next = desc->tag.backend == -1 ? dash_plan_next_pool(&desc->tag) : NULL;

	if (next != NULL)
		next->wanted = true;
	return next != NULL;
}

static int
compare_by_use(const ListCell *a, const ListCell *b)
{
	TimestampTz left = ((const DashPoolDesc *) lfirst(a))->used_at;
	TimestampTz right = ((const DashPoolDesc *) lfirst(b))->used_at;

	return (left > right) - (left < right);
}

/* The pools in memory, those first that were used longest ago.  The caller holds the lock. */
static List *
list_victims(void)
{
	List *victims = NIL;

	Assert(LWLockHeldByMe(dash_desc_lock));
	dash_foreach_desc(desc)
	{
		if (dash_pool_is_in_use(desc) && dash_pool_is_in_memory(desc))
			victims = lappend(victims, desc);
	}
	list_sort(victims, compare_by_use);
	return victims;
}

/* The use of memory, less the pools that are discarded and will soon have gone. */
static DashMemoryUse
lasting_use(void)
{
	DashMemoryUse use = dash_memory_use();

	dash_foreach_desc(desc)
	{
		if (desc->phase == DASH_POOL_DISCARDED && dash_pool_is_in_memory(desc))
			use.used -= dash_pool_size(desc);
	}
	return use;
}

bool
dash_relieve_memory(void)
{
	DashMemoryUse use = lasting_use();
	TimestampTz	  now = GetCurrentTimestamp();
	List		 *victims;
	ListCell	 *cell;

	if (dash_memory_excess(use) <= 0)
		return use.scarce && use.used > 0;

	LWLockAcquire(dash_desc_lock, LW_EXCLUSIVE);
	victims = list_victims();
	foreach(cell, victims)
	{
		DashPoolDesc *desc = lfirst(cell);

		/* Only beyond the limit itself is there no time for a load to end, or for a move. */
		if (dash_memory_excess(use) <= 0 ||
			(desc->phase == DASH_POOL_LOADING && use.used <= use.limit))
			continue;
		if (use.used > use.limit || dash_pool_size(desc) < Min(SMALL_POOL_BYTES, use.limit / 4) ||
			is_idle(desc, now) || !ask_for_move(desc))
			dash_discard_locked(desc, DASH_REASON_EVICTED);
		use.used -= dash_pool_size(desc);
	}
	LWLockRelease(dash_desc_lock);
	list_free(victims);
	return use.scarce;
}

/* Discard idle pools, but only if that frees so much.  Returns what it has freed. */
static int64
evict_idle(int64 bytes, TimestampTz now)
{
	List	 *victims = list_victims();
	int64	  freed = 0;
	ListCell *cell;

	foreach(cell, victims)
	{
		DashPoolDesc *desc = lfirst(cell);

		if (freed < bytes && desc->phase == DASH_POOL_READY && is_idle(desc, now))
			freed += dash_pool_size(desc);
		else
			victims = foreach_delete_current(victims, cell);
	}
	foreach(cell, victims)
	{
		if (freed >= bytes)
			dash_discard_locked(lfirst(cell), DASH_REASON_EVICTED);
	}
	list_free(victims);
	return freed >= bytes ? freed : 0;
}

/* Read and clear its flags.  Returns whether it is busy, and was written in this round too. */
static bool
record_use(DashPoolDesc *desc, TimestampTz now)
{
	bool written = desc->written;

	if (TimestampDifferenceExceeds(desc->used_at, now, LONG_PAUSE_MS))
		desc->busy_rounds = 0;
	if (desc->used)
		desc->used_at = now;
	if (written)
		desc->busy_rounds = Min(desc->busy_rounds + 1, BUSY_ROUNDS);
	desc->used = false;
	desc->written = false;
	return written && desc->busy_rounds == BUSY_ROUNDS;
}

void
dash_review_pools(void)
{
	DashMemoryUse use = lasting_use();
	int64		  room = dash_memory_room(use);
	TimestampTz	  now = GetCurrentTimestamp();

	LWLockAcquire(dash_desc_lock, LW_EXCLUSIVE);
	dash_foreach_desc(desc)
	{
		/* A load leaves more slots free than a build. */
		int64		  needed = dash_pool_size(desc) + dash_pool_size(desc) / 4;
		DashPoolDesc *next;

		if (desc->phase != DASH_POOL_READY || !record_use(desc, now) ||
			dash_pool_is_in_memory(desc) || needed > use.limit)
			continue;

		/* A move that is under way has its memory already. */
		next = dash_find_pools(&desc->tag).next;
		if (next != NULL && next->phase != DASH_POOL_PLANNED)
			continue;
		if (needed > room)
			room += evict_idle(needed - room, now);
		if (needed <= room && ask_for_move(desc))
			room -= needed;
	}
	LWLockRelease(dash_desc_lock);
}
