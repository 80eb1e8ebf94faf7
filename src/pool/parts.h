/*
 * parts.h
 *	  Work on all the files of a pool, without mapping them.
 *
 * Each function takes the name of part 0, which is not in an arena.  A false result leaves the
 * cause in errno.
 */
#ifndef DASH_POOL_PARTS_H
#define DASH_POOL_PARTS_H

#include "pool/file.h"
#include "pool/status.h"

/* The space that they take, as du counts it. */
extern uint64_t dash_parts_bytes(DashPartName first);

/*
 * A seal is a number that each part carries, to tell this state of the pool from all
 * others.  0 is no seal.  If a part carries another, the check returns DASH_CONFLICT.
 */
extern bool		  dash_parts_write_seal(DashPartName first, uint64_t seal);
extern DashStatus dash_parts_check_seal(DashPartName first, uint64_t seal);

extern bool dash_parts_sync(DashPartName first);

/* Put space behind every block that the pool takes to have some.  A copy may have holes. */
extern bool dash_parts_back(DashPartName first);

/*
 * Bring the files into the page cache, a few MB in each call, from a zeroed cursor until it is
 * done.
 */
typedef struct DashCacheCursor
{
	bool	 done;
	uint32_t part;
	uint64_t offset;
} DashCacheCursor;

extern bool dash_parts_cache(DashPartName first, DashCacheCursor *cursor);

/*
 * Remove the files and their directory.  With "truncate" the space is free at once,
 * even if the files are mapped, and nobody may touch such a mapping again.
 */
extern bool dash_parts_remove(DashPartName first, bool truncate);

#endif /* DASH_POOL_PARTS_H */
