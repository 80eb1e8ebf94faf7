/*
 * desc.h
 *	  What is known of each pool.
 *
 * The notes are an array in the state.  They change under dash_notes_lock, inside which
 * nothing waits or fails, so it may be taken under any other lock.  A note is sure to stay
 * that of one pool only while the process holds that lock, has pinned it, or has claimed it.
 *
 * An index has at most one READY pool, and at most one that is CLAIMED or RECEIVING.
 */
#ifndef DASH_POOLMGR_DESC_H
#define DASH_POOLMGR_DESC_H

#include "datatype/timestamp.h"
#include "port/atomics.h"

#include "page/tag.h"
#include "pool/file.h"
#include "poolmgr/reason.h"

typedef enum DashPoolPhase
{
	DASH_NOTE_FREE,
	DASH_NOTE_CLAIMED,	 /* one process is making the files */
	DASH_NOTE_RECEIVING, /* writers keep it up, but it lacks older entries */
	DASH_NOTE_READY,
	DASH_NOTE_RETIRED,	/* out of use; the files go once nobody has it pinned */
	DASH_NOTE_REMOVING, /* one process is seeing to that */
	DASH_NOTE_REMOVED,	/* kept only to tell the next pool's maker what happened */
} DashPoolPhase;

/* How a pool's files stand to what is in memory. */
typedef enum DashWear
{
	DASH_WRITTEN, /* may be changed at any moment */
	DASH_QUIET,	  /* unchanged since the launcher said so; a writer must say otherwise first */
	DASH_SEALED,  /* synced, and every part carries the note's seal */
	DASH_FOUND,	  /* sealed by an earlier run, and not yet checked */
} DashWear;

typedef struct DashPoolDesc
{
	uint64 index_id;	/* the name's hash */
	uint8  state;		/* a DashPoolPhase */
	uint8  wear;		/* a DashWear */
	uint8  reason;		/* a DashReason: why it was loaded or, from RETIRED on, why it was lost */
	bool   in_memory;	/* in dash.memory_directory, not in the home */
	bool   unlogged;	/* a crash empties the index */
	bool   crashed;		/* some segments may not have been recovered yet */
	bool   faulted;		/* a process got SIGBUS while it had the pool pinned */
	uint8  busy_rounds; /* in how many of the launcher's recent rounds it was written */
	pg_atomic_uint64 bytes;			 /* that its files take */
	uint64			 expected_bytes; /* that they will, until it is READY */
	DashIndexTag	 tag;
	int64			 database_stamp; /* tells the database from an earlier one with its OID */
	uint64			 pool_id;		 /* random, and names its directory */
	uint64			 epoch;			 /* see table.h */
	uint64			 seal;
	int32		creator;   /* the PID of a transaction that made the index's file, until it ends */
	TimestampTz load_time; /* of the load that "reason" is for */
	TimestampTz written_at;
	TimestampTz move_asked_at; /* it should be loaded into the other place; or 0 */
	TimestampTz retry_at;	   /* from RETIRED on: it could not be made, so do not try before */
	NameData	index_name;	   /* for messages; it may have been renamed since */
} DashPoolDesc;

_Static_assert(sizeof(DashPoolDesc) == 192, "a note's layout is fixed");

/* The notes of one index. */
typedef struct DashIndexPools
{
	DashPoolDesc *ready;
	DashPoolDesc *coming; /* CLAIMED or RECEIVING */
	DashPoolDesc *lost;	  /* one that has a reason, or better a time to retry */
} DashIndexPools;

extern uint64 dash_tag_id(const DashIndexTag *tag);

/* The caller holds the lock. */
extern DashIndexPools dash_notes_find(const DashIndexTag *tag, uint64 key);

/* How long to wait after a pool could not be made. */
#define DASH_RETRY_MS 5000

/* When to try again, if the last attempt at a pool on disk failed; or else 0. */
extern TimestampTz dash_notes_retry_at(const DashIndexTag *tag, uint64 key);

/*
 * Claim the right to make an index's next pool, with a copy of the draft as its note.  The
 * index's present pool must be the one with that id, or none for 0.  Returns NULL if it is
 * not, or another is on its way; errno is then EBUSY, or ENOSPC if there is no free note.
 *
 * The claimant must publish or retire the note, even after an error.
 */
extern DashPoolDesc *dash_note_claim(const DashPoolDesc *draft, uint64 replaces);

/* Move a CLAIMED or RECEIVING note on to a later state.  Returns false if it has left those. */
extern bool dash_note_publish(DashPoolDesc *note, DashPoolPhase state);
extern bool dash_note_publish_locked(DashPoolDesc *note, DashPoolPhase state);

/*
 * Put a pool out of use.  That needs no space and cannot fail.  With DASH_REASON_NOT_MADE,
 * nobody tries to make another on disk for a while.
 */
extern void dash_note_retire(DashPoolDesc *note, DashReason reason);
extern void dash_note_retire_locked(DashPoolDesc *note, DashReason reason);

/* Store a new state, after all the note's other fields.  The caller holds the lock. */
extern void dash_note_set_state(DashPoolDesc *note, DashPoolPhase state);

static inline bool
dash_note_has_files(const DashPoolDesc *note)
{
	return note->state != DASH_NOTE_FREE && note->state != DASH_NOTE_REMOVED;
}

static inline bool
dash_note_is_in_use(const DashPoolDesc *note)
{
	return note->state == DASH_NOTE_RECEIVING || note->state == DASH_NOTE_READY;
}

#endif /* DASH_POOLMGR_DESC_H */
