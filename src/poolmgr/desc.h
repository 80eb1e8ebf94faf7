/*
 * desc.h
 *	  Pool descriptors: whose each pool is, where it lives, and how far it has come.
 *
 * The descriptors are an array in the state.  They change under dash_desc_lock, inside which
 * nothing waits or fails, so it may be taken under any other lock.  A descriptor is sure to stay
 * that of one pool only while the process holds that lock, has the pool pinned, or is creating it.
 *
 * An index has at most one pool that is READY, and one "next" pool in an earlier phase.
 */
#ifndef DASH_POOLMGR_DESC_H
#define DASH_POOLMGR_DESC_H

#include "datatype/timestamp.h"
#include "port/atomics.h"

#include "page/tag.h"
#include "poolmgr/reason.h"

/* A pool goes through these in order.  It may skip some. */
typedef enum DashPoolPhase
{
	DASH_POOL_FREE,
	DASH_POOL_PLANNED,	/* has no storage; the descriptor only says why and when to load it */
	DASH_POOL_CREATING, /* one process is making its storage */
	DASH_POOL_LOADING,	/* writers keep it up, but it lacks older entries */
	DASH_POOL_READY,
	DASH_POOL_DISCARDED, /* out of use; its storage goes once nobody has it pinned */
} DashPoolPhase;

/* How a pool on disk stands to the last clean shutdown; see seal.h. */
typedef enum DashSyncState
{
	DASH_UNSEALED,
	DASH_SEALED,		 /* unchanged since */
	DASH_SEAL_UNCHECKED, /* the same, if its files turn out to have its seal */
} DashSyncState;

typedef struct DashPoolDesc
{
	uint64		 index_id; /* the tag's hash */
	DashIndexTag tag;
	uint64		 pool_id;	  /* random, and names its directory */
	uint64		 arena_start; /* its range of the arena, or 0 if it is not in memory */
	uint8		 phase;		  /* a DashPoolPhase */
	uint8		 sync_state;  /* a DashSyncState */
	uint8		 reason;	  /* a DashReason */
	bool		 unlogged;	  /* a crash empties the index */
	bool		 crashed;	  /* some segments may not have been recovered yet */
	bool		 faulted;	  /* a process got SIGBUS while it had the pool pinned */

	/* The launcher clears these two in each round, and so learns the two after them. */
	bool		used;
	bool		written;
	uint8		busy_rounds; /* in how many recent rounds it was written */
	TimestampTz used_at;

	/* Until it is READY. */
	uint64		searched; /* pages that lookups have read for want of it */
	int64		expected_bytes;
	TimestampTz retry_at;
	TimestampTz loader_seen_at; /* when the last step of the load began, and in which process */
	int64		loader_pid;
	float4		progress;
	bool		wanted; /* a worker should load it */
	uint8		postponements;

	uint16			 entry_bytes;	 /* what an entry takes, roughly */
	pg_atomic_uint64 removed;		 /* entries, since it last shrank */
	pg_atomic_uint64 bytes;			 /* that its storage takes */
	int64			 database_stamp; /* tells the database from an earlier one with its OID */
	uint64			 epoch;			 /* see table.h */
	uint64			 seal;
	TimestampTz		 load_time;
	NameData		 index_name; /* for messages; the index may have been renamed since */
} DashPoolDesc;

_Static_assert(sizeof(DashPoolDesc) == 232, "a descriptor's layout is fixed");

static inline bool
dash_pool_is_in_use(const DashPoolDesc *desc)
{
	return desc->phase == DASH_POOL_LOADING || desc->phase == DASH_POOL_READY;
}

static inline bool
dash_pool_is_in_memory(const DashPoolDesc *desc)
{
	return desc->arena_start != 0;
}

static inline int64
dash_pool_size(DashPoolDesc *desc)
{
	return (int64) pg_atomic_read_u64(&desc->bytes);
}

typedef struct DashIndexPools
{
	DashPoolDesc *ready;
	DashPoolDesc *next;
} DashIndexPools;

extern uint64 dash_index_id(const DashIndexTag *tag);

/* The caller of these holds the lock, exclusively for all but the first. */
extern DashIndexPools dash_find_pools(const DashIndexTag *tag);

/* These return NULL if no descriptor is free.  The first copies a draft whose phase is FREE. */
extern DashPoolDesc *dash_add_pool(const DashPoolDesc *draft, DashPoolPhase phase);
extern DashPoolDesc *dash_plan_next_pool(const DashIndexTag *tag);

/* Store a later phase, or FREE.  A pool that becomes READY replaces the index's present one. */
extern void dash_set_phase(DashPoolDesc *desc, DashPoolPhase phase);

/* Stop counting the free descriptors at the end of the array. */
extern void dash_trim_descs(void);

/*
 * Put a pool out of use, which needs no space and cannot fail.  Unless the reason is
 * DASH_REASON_NONE, the index's next pool is planned with it.
 */
extern void dash_discard_locked(DashPoolDesc *desc, DashReason reason);

/* Keep workers off the load, for longer each time, and for ten times any work that was wasted. */
extern void dash_postpone_load(DashPoolDesc *desc, int64 wasted_us);

/* These take the lock, and keep errno. */
extern DashPoolDesc dash_copy_desc(const DashPoolDesc *desc);
extern void			dash_discard(DashPoolDesc *desc, uint64 pool_id, DashReason reason);
extern void			dash_discard_all(const DashIndexTag *tag, DashReason reason);

/* Have a worker load a pool for the index, unless it has one. */
extern void dash_want_pool(const DashIndexTag *tag);

typedef enum DashCaller
{
	DASH_FOR_WORKER,
	DASH_FOR_LOOKUP,
	DASH_FOR_REQUEST, /* a build, dash_prewarm() and its kin, or a worker once it has started */
} DashCaller;

/* May the load of this pool be tried now? */
extern bool dash_may_load(const DashPoolDesc *next, DashCaller caller);

#endif /* DASH_POOLMGR_DESC_H */
