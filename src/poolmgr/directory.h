/*
 * directory.h
 *	  This cluster's directory within dash.pool_directory, and where each pool's files are.
 *
 *	  <pool directory>/pgsql_tmp.<cluster>/state
 *	  <pool directory>/pgsql_tmp.<cluster>/<pool id>/pool.N
 *	  <memory directory>/dash.<cluster>.<pool id>/pool.N
 *
 * The postmaster claims the home, and its children inherit it.
 */
#ifndef DASH_POOLMGR_DIRECTORY_H
#define DASH_POOLMGR_DIRECTORY_H

#include "poolmgr/state.h"

#define DASH_DEFAULT_POOL_DIRECTORY "pg_dash"

extern char *dash_pool_directory;
extern char *dash_memory_directory;
extern char	 dash_home[MAXPGPATH];

/*
 * Claim the home and map its state.  A state that does not belong with the data directory
 * as it now stands counts as none.  An unusable pool directory is only logged.
 */
extern DashStateOrigin dash_home_claim(uint64 system_identifier);

/* Once the state says what this run believes: tie it to the data directory anew. */
extern void dash_home_renew_token(void);

/* Is the home itself in memory, so that the kernel never writes its pools back? */
extern bool dash_home_is_memory(void);

/* Write out the home's file system.  False if any write to it has failed since the start. */
extern bool dash_home_sync(void);

/* Remove the files that no note names, and all of this cluster's in the memory directory. */
extern void dash_home_remove_strays(void);
extern void dash_home_empty_memory(void);

/* The name of a pool's first part.  It points into "path". */
extern DashPartName dash_pool_files(const DashPoolDesc *note, char path[MAXPGPATH]);

extern bool	  dash_make_pool_directory(const DashPoolDesc *note);
extern mode_t dash_pool_file_mode(const DashPoolDesc *note);
extern bool	  dash_pool_is_on_tmpfs(const DashPoolDesc *note);

/* Report errno, with the hint that fits it.  "action" is a verb. */
extern void dash_home_report(int level, const char *action, const char *index_name);

#endif /* DASH_POOLMGR_DIRECTORY_H */
