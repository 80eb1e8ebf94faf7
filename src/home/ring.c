/*
 * ring.c
 *	  The entries whose rows may not have reached the WAL yet.
 */
#include "postgres.h"

#include "access/xlog.h"
#include "miscadmin.h"

#include "home/ring.h"
#include "home/trust.h"

/* In place of an LSN, while a slot is being filled. */
#define SLOT_BUSY PG_UINT64_MAX

void
dash_ring_note(DashRing *ring, DashTable *table, DashEntry entry)
{
	/* CREATE INDEX CONCURRENTLY inserts the rows of other transactions. */
	XLogRecPtr lsn = XactLastRecEnd != InvalidXLogRecPtr ? XactLastRecEnd : dash_trust_log_marker();

	for (;;)
	{
		DashRingSlot *slot =
			&ring->slots[pg_atomic_fetch_add_u64(&ring->next, 1) % DASH_RING_SLOTS];
		XLogRecPtr old = pg_atomic_read_u64(&slot->lsn);

		if (likely(old != SLOT_BUSY))
		{
			/* Not "old" itself: that would free one slot, and may be garbage. */
			if (unlikely(old > dash_trust_relied()))
				dash_trust_rely_on_all();

			/* The mark keeps a writer that laps us from sharing the slot. */
			if (pg_atomic_compare_exchange_u64(&slot->lsn, &old, SLOT_BUSY))
			{
				slot->entry = entry;
				pg_write_barrier();
				pg_atomic_write_u64(&slot->lsn, lsn);
				dash_table_persist(table, slot, sizeof(*slot));
				return;
			}
		}
		CHECK_FOR_INTERRUPTS();
	}
}

size_t
dash_ring_copy(const DashRing *ring, DashEntry entries[DASH_RING_SLOTS])
{
	size_t count = 0;

	/* The LSNs are no help here: a second crash would have reused them. */
	for (int i = 0; i < DASH_RING_SLOTS; i++)
	{
		DashEntry entry = ring->slots[i].entry;

		if (entry.value > DASH_VALUE_FLOOR && entry.value < DASH_VALUE_CEILING)
			entries[count++] = entry;
	}
	return count;
}

void
dash_ring_reset(DashRing *ring, DashTable *table, uint64 epoch)
{
	for (int i = 0; i < DASH_RING_SLOTS; i++)
	{
		DashRingSlot *slot = &ring->slots[i];

		/* Leave untouched pages clean. */
		if (pg_atomic_read_u64(&slot->lsn) != InvalidXLogRecPtr || slot->entry.value != 0)
			memset(slot, 0, sizeof(*slot));
	}
	dash_table_persist(table, ring, sizeof(*ring));

	pg_write_barrier();
	ring->epoch = epoch;
	dash_table_persist(table, &ring->epoch, sizeof(ring->epoch));
}
