/*
 * balance.c
 *	  The launcher's care of pools: into memory when written, to rest when idle.
 *
 * A quiet pool is sealed or copied here, and a writer that comes meanwhile makes that void.
 * A busy one is only marked, for a worker to load its successor in the other place.  So no
 * writer waits for either.
 */
#include "postgres.h"

#include "utils/timestamp.h"

#include "pool/parts.h"
#include "poolmgr/balance.h"
#include "poolmgr/directory.h"
#include "poolmgr/files.h"
#include "poolmgr/memory.h"
#include "poolmgr/remove.h"
#include "poolmgr/seal.h"
#include "poolmgr/shared.h"
#include "poolmgr/writeback.h"

/* A pool is busy once it has been written in this many rounds, with no long pause. */
#define BUSY_ROUNDS	  3
#define LONG_PAUSE_MS 60000

/* A worker that was asked to move a pool has this long to begin. */
#define MOVE_PATIENCE_MS 10000

/* Thousands of pools may fall idle together, and the launcher has other work. */
#define ROUND_BUDGET_MS 400

typedef struct Round
{
	TimestampTz now;
	bool (*go_on)(void);
	DashPoolDesc *copying;
} Round;

static int64
bytes_of(DashPoolDesc *note)
{
	return (int64) pg_atomic_read_u64(&note->bytes);
}

static bool
has_time(const Round *round)
{
	return round->go_on() &&
		   !TimestampDifferenceExceeds(round->now, GetCurrentTimestamp(), ROUND_BUDGET_MS);
}

/* The more a mistake would cost, the longer we wait: a second for each MB. */
static bool
is_idle(const Round *round, DashPoolDesc *note)
{
	int patience_ms = (int) Min(Max(bytes_of(note) / 1024, 5000), 300000);

#ifdef DASH_TEST_HOOKS
	const char *setting = getenv("DASH_IDLE_MS");

	if (setting != NULL)
		patience_ms = (int) strtol(setting, NULL, 10);
#endif
	return note->wear == DASH_QUIET &&
		   TimestampDifferenceExceeds(note->written_at, round->now, patience_ms);
}

static bool
can_move(const DashPoolDesc *note)
{
	return note->state == DASH_NOTE_READY && note->creator == 0 && note->move_asked_at == 0;
}

/* See which pools have been written since the last round, and ask to be told again. */
static void
take_stock(const Round *round)
{
	LWLockAcquire(dash_notes_lock, LW_EXCLUSIVE);
	dash_foreach_note(note)
	{
		if (note->state != DASH_NOTE_READY)
			continue;
		if (TimestampDifferenceExceeds(note->written_at, round->now, LONG_PAUSE_MS))
			note->busy_rounds = 0;
		if (note->wear == DASH_WRITTEN)
		{
			note->wear = DASH_QUIET;
			note->written_at = round->now;
			note->busy_rounds = Min(note->busy_rounds + 1, BUSY_ROUNDS);
		}
		if (note->move_asked_at != 0 &&
			TimestampDifferenceExceeds(note->move_asked_at, round->now, MOVE_PATIENCE_MS) &&
			dash_notes_find(&note->tag, note->index_id).coming == NULL)
			note->move_asked_at = 0;
	}
	LWLockRelease(dash_notes_lock);
}

static bool
is_still_quiet(const DashPoolDesc *note)
{
	return note->state == DASH_NOTE_READY && note->wear == DASH_QUIET;
}

/* A writer that began before the pool was marked quiet has not said so, but has its pin. */
static bool
is_at_rest(const DashPoolDesc *note)
{
	return !dash_is_pinned(note, DASH_PIN_WRITING) && is_still_quiet(note);
}

static bool
finish_recovery(DashPoolDesc *note)
{
	if (dash_finish_recovery(note, dash_process_host()))
		return true;
	if (errno == EIO)
		dash_note_retire(note, DASH_REASON_DAMAGED);
	return false;
}

static void
seal_in_place(DashPoolDesc *note)
{
	if (!dash_pin_note(note) || note->in_memory || !is_at_rest(note) || !finish_recovery(note))
		return;
	if (!dash_write_seal(note) || !dash_sync_pool(note) || dash_writeback_has_failed(note))
	{
		dash_note_retire(note, errno == ENOENT ? DASH_REASON_MISSING : DASH_REASON_WRITE_FAILED);
		dash_home_report(LOG, "sync", NameStr(note->index_name));
		return;
	}

	LWLockAcquire(dash_notes_lock, LW_EXCLUSIVE);
	if (is_at_rest(note))
	{
		dash_state_persist(note, sizeof(*note));
		note->wear = DASH_SEALED;
	}
	LWLockRelease(dash_notes_lock);
}

static bool
may_go_on_copying(void *arg)
{
	const Round *round = arg;

	return round->go_on() && is_still_quiet(round->copying);
}

static DashPoolDesc *
claim_copy(const DashPoolDesc *note)
{
	DashPoolDesc draft = *note;

	if (dash_notes_retry_at(&note->tag, note->index_id) > GetCurrentTimestamp())
		return NULL;
	draft.state = DASH_NOTE_FREE;
	draft.in_memory = false;
	draft.wear = DASH_SEALED;
	draft.busy_rounds = 0;
	draft.pool_id = dash_random();
	return dash_note_claim(&draft, note->pool_id);
}

/* Nothing between the claim and its end raises an error. */
static bool
copy_to_disk(Round *round, DashPoolDesc *note)
{
	DashPoolDesc *copy;
	bool		  moved;
	int			  cause;
	bool		  failed_before = dash_notes_retry_at(&note->tag, note->index_id) != 0;

	if (!dash_pin_note(note) || !note->in_memory || !is_at_rest(note) || !finish_recovery(note) ||
		(copy = claim_copy(note)) == NULL)
		return false;
	round->copying = note;
	moved = dash_copy_pool(note, copy, may_go_on_copying, round) && dash_write_seal(copy) &&
			dash_sync_pool(copy);
	cause = moved ? ECANCELED : errno;

	LWLockAcquire(dash_notes_lock, LW_EXCLUSIVE);
	moved = moved && is_at_rest(note) && dash_note_publish_locked(copy, DASH_NOTE_READY);
	if (!moved)
		dash_note_retire_locked(copy, cause == ECANCELED ? DASH_REASON_NONE : DASH_REASON_NOT_MADE);
	LWLockRelease(dash_notes_lock);

	errno = cause;
	if (moved)
		ereport(LOG,
				errmsg("moved the pool of dash index \"%s\" to disk", NameStr(note->index_name)));
	else if (cause != ECANCELED && !failed_before)
		dash_home_report(LOG, "move", NameStr(note->index_name));
	dash_sweep_retired();
	return moved;
}

/* Only its own session can read a temporary index's pages. */
static bool
ask_for_move(const Round *round, DashPoolDesc *note)
{
	bool asked;

	LWLockAcquire(dash_notes_lock, LW_EXCLUSIVE);
	asked = can_move(note) && note->tag.backend == -1;
	if (asked)
	{
		note->move_asked_at = round->now;
		dash_request_worker(note->tag.database, InvalidTransactionId);
	}
	LWLockRelease(dash_notes_lock);
	return asked;
}

/* The use of memory once the moves that have been asked for are over. */
static DashMemoryUse
expected_use(void)
{
	DashMemoryUse use = dash_memory_use();

	dash_foreach_note(note)
	{
		if (note->in_memory && (note->state == DASH_NOTE_RETIRED ||
								(note->state == DASH_NOTE_READY && note->move_asked_at != 0)))
			use.used -= bytes_of(note);
	}
	return use;
}

/* The pool in memory that was written longest ago, and of those the largest. */
static DashPoolDesc *
choose_victim(const Round *round, bool only_idle)
{
	DashPoolDesc *best = NULL;

	dash_foreach_note(note)
	{
		if (!note->in_memory || !can_move(note) ||
			((only_idle || note->tag.backend != -1) && !is_idle(round, note)))
			continue;
		if (best == NULL || note->written_at < best->written_at ||
			(note->written_at == best->written_at && bytes_of(note) > bytes_of(best)))
			best = note;
	}
	return best;
}

static void
relieve_memory(Round *round)
{
	DashPoolDesc *victim;

	while (has_time(round) && dash_memory_excess(expected_use()) > 0 &&
		   (victim = choose_victim(round, false)) != NULL)
	{
		if ((victim->written_at == round->now || !copy_to_disk(round, victim)) &&
			!ask_for_move(round, victim))
			return;
	}
}

static int64
idle_bytes(const Round *round)
{
	int64 total = 0;

	dash_foreach_note(note)
	{
		if (note->in_memory && can_move(note) && is_idle(round, note))
			total += bytes_of(note);
	}
	return total;
}

/* Returns the memory that the pool will take, if it is coming. */
static int64
bring_into_memory(Round *round, DashPoolDesc *note, int64 promised)
{
	/* A load leaves more slots free than a build. */
	int64		  needed = bytes_of(note) + bytes_of(note) / 4;
	int64		  lacking = needed + promised - dash_memory_room(dash_memory_use());
	DashPoolDesc *victim;

	if (lacking > 0 && lacking <= idle_bytes(round))
	{
		while (lacking > 0 && has_time(round) && (victim = choose_victim(round, true)) != NULL)
		{
			int64 freed = bytes_of(victim);

			if (!copy_to_disk(round, victim))
				break;
			lacking -= freed;
		}
		if (lacking > 0)
			return 0;
	}
	return dash_memory_admits(needed + promised) && ask_for_move(round, note) ? needed : 0;
}

/* Nothing else would notice that idle files are gone, and that their memory is still mapped. */
static void
check_next_in_memory(void)
{
	static uint32 next;
	uint32		  nnotes = dash_state->nnotes;

	for (uint32 i = 0; i < nnotes; i++)
	{
		DashPoolDesc *note = &dash_state->notes[next++ % nnotes];
		char		  path[MAXPGPATH];
		int			  fd;

		if (!note->in_memory || note->state != DASH_NOTE_READY || !dash_pin_note(note))
			continue;
		fd = dash_open_part(dash_pool_files(note, path));
		if (!dash_close_after(fd, fd >= 0) && errno == ENOENT)
		{
			dash_memory_failed();
			dash_note_retire(note, DASH_REASON_MISSING);
			continue;
		}
		return;
	}
}

static void
check_pools(void)
{
	dash_watch_writeback();
	dash_sweep_dropped();
	dash_sweep_retired();
}

void
dash_stand_in_for_launcher(void)
{
	static TimestampTz done_at;

	if (!TimestampDifferenceExceeds(done_at, GetCurrentTimestamp(), DASH_ROUND_MS))
		return;
	done_at = GetCurrentTimestamp();
	check_pools();
}

void
dash_tend_pools(bool (*go_on)(void))
{
	Round round = {.now = GetCurrentTimestamp(), .go_on = go_on};
	int64 promised = 0;

	check_pools();
	take_stock(&round);
	check_next_in_memory();
	relieve_memory(&round);

	dash_foreach_note(note)
	{
		if (note->state != DASH_NOTE_READY || note->wear >= DASH_SEALED || !has_time(&round))
			continue;
		if (note->crashed && dash_pin_note(note))
			finish_recovery(note);
		else if (note->in_memory)
			continue;
		else if (is_idle(&round, note))
			seal_in_place(note);
		else if (note->busy_rounds == BUSY_ROUNDS && note->written_at == round.now &&
				 can_move(note))
			promised += bring_into_memory(&round, note, promised);
	}
	dash_unpin();
}
