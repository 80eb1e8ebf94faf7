/*
 * directory.h
 *	  This cluster's directory within dash.pool_directory, which holds the pools on disk.
 *
 *	  <pool directory>/pgsql_tmp.<cluster>/state
 *	  <pool directory>/pgsql_tmp.<cluster>/<pool id>/pool.N
 *
 * The postmaster claims it, and its children inherit the claim.
 */
#ifndef DASH_POOLMGR_DIRECTORY_H
#define DASH_POOLMGR_DIRECTORY_H

#include "pool/file.h"
#include "poolmgr/state.h"

#define DASH_DEFAULT_POOL_DIRECTORY "pg_dash"

extern char *dash_pool_directory;
extern char	 dash_cluster_directory[MAXPGPATH];

/*
 * Claim the directory and map its state.  A state that does not belong with the data directory
 * as it now stands counts as none.  An unusable pool directory is only logged.
 */
extern DashStateOrigin dash_claim_directory(uint64 system_identifier);

/* Once the state says what this run believes: tie it to the data directory anew. */
extern void dash_renew_token(void);

/* Give each pool directory that has no descriptor a discarded one, so that it gets removed. */
extern void dash_discard_strays(void);

/*
 * After a crash, PostgreSQL syncs each file and directory in the data directory before it replays
 * anything.  Pools gain nothing by that, and 2,000 of them make a start two thirds longer.  So if
 * there are many, our directory cannot be listed until that is over.  Names in it still work.
 */
extern void dash_hide_directory(void);
extern void dash_reveal_directory(void);

/* Is it on a tmpfs or on persistent memory, so that the kernel never writes its pools back? */
extern bool dash_directory_is_memory(void);
extern bool dash_pool_is_on_tmpfs(const DashPoolDesc *desc);

/* Write out its file system.  False if any write to that has failed since the start. */
extern bool dash_sync_directory(void);

/* The name of the first part of a pool on disk.  It points into "path". */
extern DashPartName dash_pool_files(const DashPoolDesc *desc, char path[MAXPGPATH]);

/* The WAL may share the volume, so a load, which nobody asked for, leaves a margin free. */
extern bool dash_make_pool_directory(const DashPoolDesc *desc, bool for_load);

/* Report errno, with the hint that fits it.  "action" is a verb. */
extern void dash_report_pool_error(int level, const char *action, const char *index_name);

#endif /* DASH_POOLMGR_DIRECTORY_H */
