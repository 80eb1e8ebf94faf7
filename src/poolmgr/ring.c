/*
 * ring.c
 *	  The entries whose WAL may not be durable yet.
 */
#include "postgres.h"

#include "access/xlog.h"
#include "access/xloginsert.h"
#include "catalog/pg_control.h"

#include "poolmgr/files.h"
#include "poolmgr/shared.h"
#include "poolmgr/state.h"

/* How many slots one wait for the WAL frees. */
#define STRIDE (DASH_RING_SLOTS / 16)

/* A process takes so many positions at once, or writers would fight over cache lines. */
#define CLAIM 32

XLogRecPtr
dash_relied(void)
{
	return pg_atomic_read_u64(&dash_state->ring.relied);
}

static XLogRecPtr
required(void)
{
	return pg_atomic_read_u64(&dash_state->ring.required);
}

static void
advance(pg_atomic_uint64 *shared, XLogRecPtr target)
{
	XLogRecPtr seen = pg_atomic_read_u64(shared);

	while (seen < target && !pg_atomic_compare_exchange_u64(shared, &seen, target))
		;
}

/* Each postmaster writes this file as it starts, after dash_startup().  Never returns 0. */
static int64
last_postmaster_start(void)
{
	int64 written_at = dash_file_mtime("postmaster.opts");

	return Max(written_at, 1);
}

static void
set_signature(int64 postmaster_start)
{
	dash_state->ring.signature = postmaster_start;
	dash_state_persist(&dash_state->ring.signature, sizeof(postmaster_start));
}

/* Elsewhere than on persistent memory, the ring ends with its postmaster. */
static void
sign_ring(void)
{
	if (dash_state->persistent)
		set_signature(last_postmaster_start());
}

/* With one number for both, another process could see it before the flush, and change a pool. */
void
dash_rely_on(XLogRecPtr record_end)
{
	DashRing *ring = &dash_state->ring;

	if (record_end <= dash_relied())
		return;
	XLogFlush(record_end);
	sign_ring();
	advance(&ring->required, record_end);
	dash_state_persist(&ring->required, sizeof(ring->required));
	advance(&ring->relied, record_end);
}

/* The insert position will not do, as it can lie past the end of the last record. */
void
dash_rely_on_all(void)
{
	char nothing = 0;

	XLogBeginInsert();
	XLogRegisterData(&nothing, sizeof(nothing));
	dash_rely_on(XLogInsert(RM_XLOG_ID, XLOG_NOOP));
}

static DashRingSlot *
slot_at(uint64 position)
{
	return &dash_state->ring.slots[position % DASH_RING_SLOTS];
}

/* Others may have gone round the ring since we took our positions; each slot is checked anyway. */
static uint64
next_position(void)
{
	static uint64 position;

	if (position % CLAIM == 0)
		position = pg_atomic_fetch_add_u64(&dash_state->ring.next, CLAIM);
	return position++;
}

void
dash_ring_add(uint64 index_id, DashEntry entry, XLogRecPtr lsn)
{
	XLogRecPtr redo;
	bool	   images;

	/* If nothing durable follows the checkpoint there is no redo, and nobody reads the ring. */
	GetFullPageWriteInfo(&redo, &images);
	if (unlikely(dash_relied() <= redo))
		dash_rely_on(lsn);

	for (;;)
	{
		uint64		  position = next_position();
		DashRingSlot *slot = slot_at(position);
		XLogRecPtr	  old = pg_atomic_read_u64(&slot->lsn);

		if (unlikely(old == DASH_SLOT_BUSY))
			continue;
		if (unlikely(old > dash_relied()))
		{
			XLogRecPtr later = pg_atomic_read_u64(&slot_at(position + STRIDE)->lsn);

			dash_rely_on(later != DASH_SLOT_BUSY ? Max(old, later) : old);
		}

		/* A writer that is a whole round ahead could want this slot too, and will skip it. */
		if (pg_atomic_compare_exchange_u64(&slot->lsn, &old, DASH_SLOT_BUSY))
		{
			slot->index_id = index_id;
			slot->entry = entry;
			pg_write_barrier();
			pg_atomic_write_u64(&slot->lsn, lsn);
			dash_state_persist(slot, sizeof(*slot));
			__builtin_prefetch(slot_at(Min(position + 4, position | (CLAIM - 1))), 1);
			return;
		}
	}
}

static void
set_unproven_at(XLogRecPtr checkpoint)
{
	dash_state->ring.unproven_at = checkpoint;
	dash_state_persist(&dash_state->ring.unproven_at, sizeof(checkpoint));
}

void
dash_ring_reset(void)
{
	DashRing *ring = &dash_state->ring;

	/* Memory that has never been used is not touched. */
	if (pg_atomic_read_u64(&ring->next) == 0 && required() == 0 && !dash_state->persistent)
		return;
	memset(ring->slots, 0, sizeof(ring->slots));
	pg_atomic_write_u64(&ring->relied, InvalidXLogRecPtr);
	pg_atomic_write_u64(&ring->required, InvalidXLogRecPtr);
	pg_atomic_write_u64(&ring->next, 0);
	ring->signature = 0;
	dash_state_persist(ring, sizeof(*ring));

	/* This lets other processes use the ring. */
	pg_write_barrier();
	set_unproven_at(InvalidXLogRecPtr);
}

/*
 * The WAL of an index that is not replicated needs no library.  So a server may have recovered
 * without us, left the lost entries in the pools, and reused their LSNs.  That shows as a later
 * postmaster than the one that signed the ring; or, from here until redo ends, as a new checkpoint.
 */
bool
dash_ring_await_proof(XLogRecPtr checkpoint, XLogRecPtr redo)
{
	const DashRing *ring = &dash_state->ring;

	if ((ring->signature != 0 && last_postmaster_start() > ring->signature) ||
		(ring->unproven_at != InvalidXLogRecPtr && ring->unproven_at != checkpoint))
		return false;
	if (required() > redo)
		set_unproven_at(checkpoint);
	set_signature(0);
	return true;
}

bool
dash_ring_prove(XLogRecPtr end_of_redo)
{
	if (required() == InvalidXLogRecPtr || end_of_redo < required())
		return false;
	sign_ring();
	set_unproven_at(InvalidXLogRecPtr);
	return true;
}

void
dash_ring_discard_unproven(void)
{
	if (likely(dash_state->ring.unproven_at == InvalidXLogRecPtr))
		return;
	LWLockAcquire(dash_desc_lock, LW_EXCLUSIVE);
	if (dash_state->ring.unproven_at != InvalidXLogRecPtr)
	{
		dash_foreach_desc(desc)
		{
			if (dash_pool_is_in_use(desc))
				dash_discard_locked(desc, DASH_REASON_WAL_LOST);
		}
		dash_ring_reset();
	}
	LWLockRelease(dash_desc_lock);
}
