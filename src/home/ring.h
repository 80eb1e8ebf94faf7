/*
 * ring.h
 *	  The entries whose rows may not have reached the WAL yet.
 *
 * A pool survives a crash whole, while the heap loses its unflushed rows and
 * hands out their TIDs again.  So each entry is noted here before it is inserted,
 * and stays until the WAL is durable past its row.  After a crash, only the
 * entries in the ring can be false.
 */
#ifndef DASH_HOME_RING_H
#define DASH_HOME_RING_H

#include "port/atomics.h"

#include "table/table.h"

/* This many inserts share one WAL flush, and at most this many are checked after a crash. */
#define DASH_RING_SLOTS 32768

typedef struct DashRingSlot
{
	pg_atomic_uint64 lsn; /* free once the WAL is durable up to here */
	DashEntry		 entry;
} DashRingSlot;

typedef struct DashRing
{
	_Alignas(64) uint64 epoch; /* the ring has been checked since this epoch began */
	_Alignas(64) pg_atomic_uint64 next;
	_Alignas(64) DashRingSlot slots[DASH_RING_SLOTS];
} DashRing;

_Static_assert(sizeof(DashRing) == 128 + 24 * DASH_RING_SLOTS, "the ring's layout is fixed");

/* The row must be in the heap already.  May flush WAL. */
extern void dash_ring_note(DashRing *ring, DashTable *table, DashEntry entry);

/* These two need writers to be shut out. */
extern size_t dash_ring_copy(const DashRing *ring, DashEntry entries[DASH_RING_SLOTS]);
extern void	  dash_ring_reset(DashRing *ring, DashTable *table, uint64 epoch);

#endif /* DASH_HOME_RING_H */
