/*
 * log.c
 *	  The undo log.
 */
#include <string.h>

#include "pool/lock.h"
#include "pool/log.h"
#include "pool/persist.h"
#include "pool/slab.h"

/* Follows the bytes that it saves, so that the log can be read backwards. */
typedef struct UndoRecord
{
	DashRef	 target;
	uint32_t bytes;
	uint32_t repeats; /* the target is this many copies of the saved bytes */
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

static void
set_log_used(DashPool *pool, uint64_t used)
{
	dash_store(&pool->state->log_used, used);
	dash_persist(pool, &pool->state->log_used, sizeof(used));
}

static bool
append(DashPool *pool, const void *target, const void *saved, uint32_t bytes, uint64_t repeats)
{
	uint64_t   used = pool->state->log_used;
	uint64_t   space = record_space(bytes);
	UndoRecord record = {ref_of(pool, target), bytes, (uint32_t) repeats};

	if (pool->trouble != DASH_OK)
		return false;
	if (space > DASH_LOG_BYTES || used > DASH_LOG_BYTES - space)
	{
		dash_pool_fail(pool, DASH_DAMAGED);
		return false;
	}
	memcpy(pool->log + used, saved, bytes);
	memcpy(pool->log + used + space - sizeof(record), &record, sizeof(record));
	dash_persist(pool, pool->log + used, space);
	set_log_used(pool, used + space);
	return true;
}

/* Flush all that the log covers, restoring it first if asked, and empty the log. */
static DashStatus
end_log(DashPool *pool, bool restore)
{
	uint64_t used = pool->state->log_used;

	if (used == 0)
		return DASH_OK;
	while (used > 0)
	{
		UndoRecord record;
		uint64_t   length;
		char	  *target;

		if (used > DASH_LOG_BYTES || used < sizeof(record))
			return DASH_DAMAGED;
		memcpy(&record, pool->log + used - sizeof(record), sizeof(record));
		length = (uint64_t) record.bytes * record.repeats;
		if (record_space(record.bytes) > used || length == 0 ||
			dash_ref_offset(record.target) + length >
				pool->parts[dash_ref_part(record.target)].size)
			return DASH_DAMAGED;

		used -= record_space(record.bytes);
		target = dash_pool_address(pool, record.target);
		for (uint64_t done = 0; restore && done < length; done += record.bytes)
			memmove(target + done, pool->log + used, record.bytes);
		dash_flush(pool, target, length);
	}
	dash_fence(pool);
	set_log_used(pool, 0);
	return DASH_OK;
}

static DashStatus
roll_back(DashPool *pool)
{
	pool->state->search_from = 0;
	return end_log(pool, true);
}

DashStatus
dash_log_begin(DashPool *pool)
{
	DashStatus status = dash_lock(pool, &pool->state->lock);

	if (status != DASH_OK)
		return status;
	status = pool->state->log_used == 0 ? dash_pool_map_parts(pool) : DASH_DAMAGED;
	if (status != DASH_OK)
		dash_unlock(&pool->state->lock);
	pool->trouble = status;
	pool->nfrees = 0;
	return status;
}

DashStatus
dash_log_commit(DashPool *pool)
{
	DashStatus status;

	dash_slab_release_freed(pool);
	status = pool->trouble;
	if (pool->state->log_used != 0)
	{
		dash_kill_point("commit");
		dash_store(&pool->state->commits, pool->state->commits + 1);
		dash_flush(pool, &pool->state->commits, sizeof(uint64_t));
	}
	if (status == DASH_OK)
		status = end_log(pool, false);
	else if (roll_back(pool) != DASH_OK)
		status = DASH_DAMAGED;
	dash_unlock(&pool->state->lock);
	return status;
}

bool
dash_log_save(DashPool *pool, const void *start, uint32_t bytes)
{
	return append(pool, start, start, bytes, 1);
}

void
dash_log_store(DashPool *pool, uint64_t *word, uint64_t value)
{
	dash_log_fill(pool, word, 1, *word, value);
}

void
dash_log_fill(DashPool *pool, uint64_t *words, uint64_t count, uint64_t before, uint64_t value)
{
	if (!append(pool, words, &before, sizeof(before), count))
		return;
	for (uint64_t i = 0; i < count; i++)
		dash_store(&words[i], value);
}

DashStatus
dash_log_recover(DashPool *pool)
{
	bool	   claimed;
	DashStatus status = dash_gate_claim(pool, &pool->state->gate, &claimed);

	if (!claimed)
		return status;
	dash_kill_point("recover-pool");
	status = roll_back(pool);
	pool->state->lock = 0;

	/* A killed process may have emptied the log, or added a part, without flushing that. */
	dash_persist(pool, pool->state, offsetof(DashPoolState, search_from));
	return dash_gate_release(pool, &pool->state->gate, status);
}
