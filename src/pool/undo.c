/*
 * undo.c
 *	  The undo log.
 */
#include <string.h>

#include "pool/persist.h"
#include "pool/undo.h"

/* Follows the bytes that it saves, so that the log can be read backwards. */
typedef struct UndoRecord
{
	DashRef	 ref;
	uint32_t bytes;
	uint32_t repeats; /* the range is this many copies of the saved bytes */
} UndoRecord;

_Static_assert(sizeof(UndoRecord) == 16, "undo records keep the log aligned");

static uint64_t
record_space(uint64_t bytes)
{
	return dash_divide_up(bytes, sizeof(uint64_t)) * sizeof(uint64_t) + sizeof(UndoRecord);
}

static DashRef
ref_of(const DashPool *pool, const void *address)
{
	uint32_t number = pool->nmapped - 1;

	while (number > 0 &&
		   (uintptr_t) address - (uintptr_t) pool->parts[number].base >= pool->parts[number].size)
		number--;
	return dash_make_ref(number, (const char *) address - pool->parts[number].base);
}

/* The open transaction's log. */
typedef struct Log
{
	char	 *bytes;
	uint64_t  size;
	uint64_t *used;
} Log;

static Log
log_of(const DashPool *pool)
{
	DashLane *lane = &pool->lanes[pool->lane];

	if (pool->lane == DASH_MAIN_LANE)
		return (Log){pool->main_log, DASH_LOG_BYTES, &lane->log_used};
	return (Log){lane->log, sizeof(lane->log), &lane->log_used};
}

static void
set_used(const DashPool *pool, Log log, uint64_t used)
{
	dash_store(log.used, used);
	dash_persist(pool, log.used, sizeof(used));
}

static bool
append(DashPool *pool, const void *range, const void *saved, uint32_t bytes, uint64_t repeats)
{
	Log		   log = log_of(pool);
	uint64_t   used = *log.used;
	uint64_t   space = record_space(bytes);
	UndoRecord record = {ref_of(pool, range), bytes, (uint32_t) repeats};

	if (pool->trouble != DASH_OK)
		return false;
	if (space > log.size || used > log.size - space)
	{
		dash_pool_fail(pool, DASH_DAMAGED);
		return false;
	}
	memcpy(log.bytes + used, saved, bytes);
	memcpy(log.bytes + used + space - sizeof(record), &record, sizeof(record));
	dash_persist(pool, log.bytes + used, space);
	set_used(pool, log, used + space);
	return true;
}

/* Flush all that the log covers, restoring it first if asked, and empty the log. */
static DashStatus
end_log(DashPool *pool, bool restore)
{
	Log		 log = log_of(pool);
	uint64_t used = *log.used;

	if (used == 0)
		return DASH_OK;
	while (used > 0)
	{
		UndoRecord record;
		uint64_t   length;
		char	  *range;

		if (used > log.size || used < sizeof(record))
			return DASH_DAMAGED;
		memcpy(&record, log.bytes + used - sizeof(record), sizeof(record));
		length = (uint64_t) record.bytes * record.repeats;
		if (record_space(record.bytes) > used || length == 0 ||
			dash_ref_offset(record.ref) + length > pool->parts[dash_ref_part(record.ref)].size)
			return DASH_DAMAGED;

		used -= record_space(record.bytes);
		range = dash_pool_address(pool, record.ref);
		for (uint64_t done = 0; restore && done < length; done += record.bytes)
			memmove(range + done, log.bytes + used, record.bytes);
		dash_flush(pool, range, length);
	}
	dash_fence(pool);
	set_used(pool, log, 0);
	return DASH_OK;
}

DashStatus
dash_undo_discard(DashPool *pool)
{
	return end_log(pool, false);
}

DashStatus
dash_undo_roll_back(DashPool *pool)
{
	return end_log(pool, true);
}

bool
dash_undo_save(DashPool *pool, const void *start, uint32_t bytes)
{
	return append(pool, start, start, bytes, 1);
}

void
dash_undo_store(DashPool *pool, uint64_t *word, uint64_t value)
{
	dash_undo_fill(pool, word, 1, *word, value);
}

void
dash_undo_fill(DashPool *pool, uint64_t *words, uint64_t count, uint64_t before, uint64_t value)
{
	if (!append(pool, words, &before, sizeof(before), count))
		return;
	for (uint64_t i = 0; i < count; i++)
		dash_store(&words[i], value);
}
