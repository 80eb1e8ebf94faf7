/*
 * state.h
 *	  What the server knows about its pools, in memory that outlives a backend's crash.
 *
 * The postmaster maps it once, and its children inherit it.  On persistent memory it is the
 * state file itself.  Elsewhere it ends with the postmaster, and the next one believes only
 * the pools that a clean shutdown has listed in that file.
 */
#ifndef DASH_POOLMGR_STATE_H
#define DASH_POOLMGR_STATE_H

#include "port/pg_crc32c.h"

#include "poolmgr/desc.h"
#include "poolmgr/ring.h"

/* A test has fewer, as it copies the whole state at each step. */
#ifndef DASH_MAX_POOLS
#define DASH_MAX_POOLS 65536
#endif

/* Says which cluster the file belongs to.  It is the same in all versions from 2 on. */
typedef struct DashStateHeader
{
	uint32 magic;
	uint32 version;
	uint64 system_identifier;
	uint64 nonce; /* equals the data directory's, unless one of the two has been restored */
	char   data_directory[1024];
} DashStateHeader;

typedef struct DashState
{
	DashStateHeader header;
	pg_crc32c		crc;			  /* of all from here to the last descriptor, once saved */
	uint32			ndescs;			  /* later ones are free */
	XLogRecPtr		saved_at;		  /* the shutdown checkpoint */
	uint64			unsafe_shutdowns; /* the device's count */
	uint64			last_arena_start; /* see memory.c */
	TimestampTz		started_at;
	uint8			start_reason; /* the DashReason of an older index that has no pool */
	bool			persistent;	  /* a crash leaves all this in the file */
	uint32			timeline;
	DashPoolDesc	descs[DASH_MAX_POOLS];
	DashRing		ring;
} DashState;

_Static_assert(offsetof(DashState, descs) == 1096, "the state file's layout is fixed");

extern DashState *dash_state;
extern bool		  dash_trust_persistent_memory;

/* NOLINTBEGIN(bugprone-macro-parentheses): the argument is a name to declare */
#define dash_foreach_desc(desc)                                                                    \
	for (DashPoolDesc *desc = dash_state->descs, *desc##_end = desc + dash_state->ndescs;          \
		 (desc) < desc##_end; (desc)++)
/* NOLINTEND(bugprone-macro-parentheses) */

/* What the state file held at the start. */
typedef enum DashStateOrigin
{
	DASH_STATE_NONE,
	DASH_STATE_OTHER_VERSION,
	DASH_STATE_UNSAVED, /* only a header */
	DASH_STATE_SAVED,
	DASH_STATE_SURVIVED, /* the state as a crash left it, on persistent memory */
} DashStateOrigin;

/* Map the state, with whatever the file holds.  The descriptor is -1 if there is no file. */
extern DashStateOrigin dash_state_map(int fd);

/*
 * Durably drop all descriptors at a start.  That must come before the start records the device's
 * count or the timeline, which would make their pools look sound after another power loss.
 */
extern void dash_state_forget_pools(void);

/* Write the header alone, as a run begins; or the descriptors too, as it ends cleanly. */
extern bool dash_state_begin_run(const DashStateHeader *header);
extern bool dash_state_save(XLogRecPtr shutdown_checkpoint);

/* Read the header of another cluster directory's state file. */
extern bool dash_state_read_header(int fd, DashStateHeader *header);

/* Is the file on persistent memory, even such as cannot tell whether it has lost stores? */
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
