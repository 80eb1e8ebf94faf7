/*
 * ring.h
 *	  The entries whose WAL may not be durable yet.
 *
 * Pools can survive a crash whole, while the server loses its unflushed WAL, and hands
 * out the lost rows' TIDs again.  So each entry is put here before it goes into a pool, and
 * stays until its record is durable.  Every other change to a pool first waits for the WAL
 * that it rests on.  When redo ends, the slots that lie beyond that point are just the
 * entries to take out.
 *
 * One ring serves all pools.  A standby does not use it, and believes no pool after a crash.
 */
#ifndef DASH_POOLMGR_RING_H
#define DASH_POOLMGR_RING_H

#include "access/xlogdefs.h"
#include "port/atomics.h"

#include "table/table.h"

/* At full speed this lasts long enough for the WAL writer to do the flushing.  A test has fewer. */
#ifndef DASH_RING_SLOTS
#define DASH_RING_SLOTS 131072
#endif

/* In place of an LSN, while a slot is being filled. */
#define DASH_SLOT_BUSY PG_UINT64_MAX

typedef struct DashRingSlot
{
	pg_atomic_uint64 lsn; /* the end of the record of its append */
	uint64			 index_id;
	DashEntry		 entry;
} DashRingSlot;

typedef struct DashRing
{
	_Alignas(64) pg_atomic_uint64 required; /* the pools assume that WAL up to here is durable */
	XLogRecPtr unproven_at;	 /* the checkpoint of a recovery that has yet to reach that point */
	pg_atomic_uint64 relied; /* follows "required", once that is itself durable */
	int64 signature; /* when the postmaster that last used it started; 0 from a start until a use */
	_Alignas(64) pg_atomic_uint64 next;
	_Alignas(64) DashRingSlot slots[DASH_RING_SLOTS];
} DashRing;

_Static_assert(sizeof(DashRing) == 128 + 32 * DASH_RING_SLOTS, "the ring's layout is fixed");

/* May flush WAL. */
extern void dash_ring_add(uint64 index_id, DashEntry entry, XLogRecPtr lsn);

/* Only while no process changes any pool. */
extern void dash_ring_reset(void);

/* Make WAL durable to the end of a record, before a pool changes in a way that needs it. */
extern void dash_rely_on(XLogRecPtr record_end);

/* The same for all that has been logged so far. */
extern void dash_rely_on_all(void);

/* Up to where that has been done. */
extern XLogRecPtr dash_relied(void);

/*
 * Only redo can show that the WAL which the pools rely on is still there, and we are not called
 * back if there is no redo.  So after a crash the pools count as unproven, until redo ends late
 * enough.  If it does not, the first process that wants any pool discards them all.
 *
 * The first returns false if an earlier recovery ended without that proof, or ran without dash.
 */
extern bool dash_ring_await_proof(XLogRecPtr checkpoint, XLogRecPtr redo);
extern bool dash_ring_prove(XLogRecPtr end_of_redo);
extern void dash_ring_discard_unproven(void);

#endif /* DASH_POOLMGR_RING_H */
