/*
 * note.h
 *	  An index's directory in the home, and the note that says what it holds.
 *
 *	  <home>/<database>.<build id>/note
 *	  <home>/<database>.<build id>/<pool id>/pool.N
 *
 * Each pool that an index has in its life gets a new id, so a process that still
 * has the last one open never maps a part of the next.  Anybody may read a note.
 * Writing one takes the pool lock, unless no other process can know the build id
 * yet.  Nothing here raises an error: a false result leaves the cause in errno.
 */
#ifndef DASH_HOME_NOTE_H
#define DASH_HOME_NOTE_H

#include "datatype/timestamp.h"
#include "nodes/pg_list.h"
#include "port/pg_crc32c.h"

#include "home/reason.h"

/* Identifies one build of an index, and names its directory. */
typedef struct DashName
{
	uint64 database; /* wide, so that there is no padding to hash */
	uint64 build_id;
} DashName;

/* Stored on disk, and compared by order: from DASH_POOL_RECEIVING up there is a pool. */
typedef enum DashPoolState
{
	DASH_POOL_NONE,		 /* it has to be rebuilt */
	DASH_POOL_EMPTY,	 /* there are no entries, and so there is no pool */
	DASH_POOL_RECEIVING, /* redo keeps it up, but it lacks older entries */
	DASH_POOL_SUPERSET,	 /* it has every entry, and perhaps false ones */
	DASH_POOL_EXACT,
} DashPoolState;

static inline bool
dash_state_lacks_entries(DashPoolState state)
{
	return state == DASH_POOL_NONE || state == DASH_POOL_RECEIVING;
}

typedef struct DashNote
{
	uint32		version;
	uint32		state; /* a DashPoolState */
	uint64		generation;
	uint64		pool_id;
	int64		database_stamp; /* see dash_database_stamp() */
	TimestampTz rebuild_time;
	uint32		rebuild_reason;		/* a DashReason */
	char		relation_path[128]; /* where the metapage was last seen */
	pg_crc32c	crc;
} DashNote;

_Static_assert(sizeof(DashNote) == 176, "the note's layout is fixed");

extern void dash_index_path(char *path, const DashName *name);
extern void dash_pool_path(char *path, const DashName *name, uint64 pool_id);

/* The DashNames of all the directories in the home. */
extern List *dash_list_names(void);

extern bool dash_make_index_directory(const DashName *name);

/* Remove every pool of an index, and leave its note. */
extern void dash_remove_pools(const DashName *name);

/*
 * Returns false only if it cannot tell what the note says.  If there is no sound
 * note, *note is zeroed and *problem says why.
 */
extern bool dash_note_read(const DashName *name, DashNote *note, DashReason *problem);
extern bool dash_note_write(const DashName *name, DashNote *note);

/*
 * Put a pool out of use by renaming it, which needs neither a lock nor free space
 * and cannot hit its successor.  The verdict is DASH_REASON_NONE until then.
 */
extern bool dash_note_condemn(const DashName *name, uint64 pool_id, DashReason reason);
extern bool dash_note_verdict(const DashName *name, uint64 pool_id, DashReason *verdict);

/* Tells this session's database from an earlier one that had the same OID. */
extern int64 dash_database_stamp(void);

#endif /* DASH_HOME_NOTE_H */
