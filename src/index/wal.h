/*
 * wal.h
 *	  The records that keep a standby's pools up to date.
 *
 * They are logical, and crash recovery ignores them.  Each function does nothing
 * for an index that standbys do not follow.
 */
#ifndef DASH_INDEX_WAL_H
#define DASH_INDEX_WAL_H

#include "index/index.h"

#define DASH_RMGR_ID 173

extern void dash_wal_install(void);

extern void dash_log_build(const DashIndex *index);
extern void dash_log_insert(const DashIndex *index, const DashKey *key, uint64 value);

/* Only for rows that have been pruned, and before their TIDs can be reused. */
extern void dash_log_remove(const DashIndex *index, const DashEntry *entries, size_t count);
extern void dash_log_shrink(const DashIndex *index);

#endif /* DASH_INDEX_WAL_H */
