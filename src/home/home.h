/*
 * home.h
 *	  This cluster's directory within dash.pool_directory, and its state file.
 *
 * The postmaster claims the home and maps the state; its children inherit both.
 * trust.c gives the state its meaning.
 */
#ifndef DASH_HOME_HOME_H
#define DASH_HOME_HOME_H

#include "access/xlogdefs.h"
#include "port/atomics.h"

#define DASH_DEFAULT_POOL_DIRECTORY "pg_dash"

/* Where the page cache, or the persistent memory, that holds the pools came from. */
typedef struct DashMedium
{
	char   boot_id[40];
	uint64 mount_id;
	uint64 unsafe_shutdowns;
	uint64 persistent; /* MAP_SYNC works, and the device counts unsafe shutdowns */
} DashMedium;

/* Only pools that were made in the current generation are used. */
typedef struct DashGeneration
{
	uint64 number; /* random; never 0 */
	uint64 reason; /* the DashReason that ended the one before */
} DashGeneration;

typedef struct DashHomeState
{
	uint32			 magic;
	uint32			 version;
	DashMedium		 medium;
	uint64			 system_identifier;
	uint64			 nonce; /* equals the token's, unless the two were separated */
	uint64			 epoch; /* rises after each crash */
	uint64			 timeline;
	XLogRecPtr		 sealed_at; /* the shutdown checkpoint, once all pools are synced */
	pg_atomic_uint64 relied;	/* the pools assume that WAL up to here is durable */
	DashGeneration	 generation;
	DashGeneration	 suspended;	   /* to be resumed if crash recovery reaches what it relied on */
	XLogRecPtr		 suspended_at; /* the checkpoint that this recovery starts from */
	XLogRecPtr		 suspended_relied;
	char			 data_directory[1024];
} DashHomeState;

_Static_assert(sizeof(DashHomeState) == 1192, "the state file's layout is fixed");

extern char			 *dash_pool_directory;
extern char			  dash_home[MAXPGPATH];
extern DashHomeState *dash_home_state;

/*
 * Claim the home, map its state and rotate the token.  Returns whether the state
 * belongs with this data directory as it now stands.  If the pool directory is
 * unusable, the state is zeroed and lives in memory only.
 */
extern bool dash_home_claim(uint64 system_identifier);

extern DashMedium dash_home_medium(void);

/* Write the state to disk. */
extern void dash_home_sync_state(void);

/* The same, but only on persistent memory: elsewhere a power loss ends the generation anyway. */
extern void dash_home_persist_state(void);

/* Whether files must be synced as they change, for the same reason. */
extern bool dash_home_is_persistent(void);

/* Report errno, with the hint that fits it.  "action" is a verb. */
extern void dash_home_error(const char *action, const char *index_name) pg_attribute_noreturn();

/* Never 0. */
extern uint64 dash_random(void);

#endif /* DASH_HOME_HOME_H */
