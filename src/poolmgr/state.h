/*
 * state.h
 *	  What the server knows about its pools, in memory that outlives a backend's crash.
 *
 * The postmaster maps it once, and its children inherit it.  On persistent memory it is
 * the state file.  Elsewhere it ends with the postmaster, and with it goes all trust in
 * pools that a clean shutdown did not seal and list in that file.
 */
#ifndef DASH_POOLMGR_STATE_H
#define DASH_POOLMGR_STATE_H

#include "port/pg_crc32c.h"

#include "poolmgr/desc.h"
#include "poolmgr/ring.h"

#define DASH_MAX_NOTES 65536

/* Says whose home this is. */
typedef struct DashStateHeader
{
	uint32 magic;
	uint32 version;
	uint64 system_identifier;
	uint64 nonce; /* equals the token's, unless the two were separated */
	char   data_directory[1024];
} DashStateHeader;

typedef struct DashState
{
	DashStateHeader header;
	pg_crc32c		crc;		 /* of all from here to the last note, once sealed */
	uint32			nnotes;		 /* later ones are free */
	XLogRecPtr		sealed_at;	 /* the shutdown checkpoint */
	XLogRecPtr		unproven_at; /* the checkpoint of a recovery that has yet to reach "relied" */
	uint64			unsafe_shutdowns; /* the device's count */
	uint32			timeline;
	bool			persistent;	  /* a crash leaves all this in the file */
	uint8			start_reason; /* the DashReason of an index that has no note */
	DashPoolDesc	notes[DASH_MAX_NOTES];
	DashRing		ring;
} DashState;

_Static_assert(offsetof(DashState, notes) == 1088, "the state file's layout is fixed");

extern DashState *dash_state;

/* NOLINTBEGIN(bugprone-macro-parentheses): the argument is a name to declare */
#define dash_foreach_note(note)                                                                    \
	for (DashPoolDesc *note = dash_state->notes, *note##_end = note + dash_state->nnotes;          \
		 (note) < note##_end; (note)++)
/* NOLINTEND(bugprone-macro-parentheses) */

typedef enum DashStateOrigin
{
	DASH_STATE_NONE,
	DASH_STATE_OTHER_VERSION,
	DASH_STATE_UNSEALED, /* only the header is to be believed */
	DASH_STATE_SEALED,
	DASH_STATE_SURVIVED, /* as a crash left it, on persistent memory */
} DashStateOrigin;

/* Map the state, with whatever the file holds.  The descriptor is -1 if there is none. */
extern DashStateOrigin dash_state_map(int fd);

/* Begin a run: write the header, and no seal. */
extern bool dash_state_unseal(const DashStateHeader *header);

/* End one: write the notes too, as those of this shutdown checkpoint. */
extern bool dash_state_seal(XLogRecPtr checkpoint);

/* Read the header of another home's state file. */
extern bool dash_state_read_header(int fd, DashStateHeader *header);

/* Is the home on persistent memory, even such as cannot tell whether it has lost stores? */
extern bool dash_state_is_map_sync(void);

extern void dash_state_flush(const void *start, size_t bytes);

/* Order a range before all later stores, as far as any crash that the state survives can tell. */
static inline void
dash_state_persist(const void *start, size_t bytes)
{
	pg_compiler_barrier();
	if (unlikely(dash_state->persistent))
		dash_state_flush(start, bytes);
}

#endif /* DASH_POOLMGR_STATE_H */
