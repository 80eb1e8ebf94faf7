/*
 * parts.h
 *	  Work on all the files of a pool, without mapping them.
 *
 * Each function takes the name of part 0.  A false result leaves the cause in errno.
 */
#ifndef DASH_POOL_PARTS_H
#define DASH_POOL_PARTS_H

#include <sys/types.h>

#include "pool/file.h"

/* The space that they take, as du counts it. */
extern uint64_t dash_parts_bytes(DashPartName first);

/*
 * A seal is a number that each part carries, to tell this state of the pool from all
 * others.  0 is no seal.  If a part carries another, the check fails with ESTALE.
 */
extern bool dash_parts_write_seal(DashPartName first, uint64_t seal);
extern bool dash_parts_check_seal(DashPartName first, uint64_t seal);

extern bool dash_parts_sync(DashPartName first);

/* Put space behind every block that the pool takes to have some.  A copy may have holes. */
extern bool dash_parts_back(DashPartName first);

/*
 * Copy a pool that nobody is changing into an empty directory.  If "go_on" returns
 * false, the copy fails with ECANCELED.
 */
typedef struct DashCopy
{
	DashPartName to;
	mode_t		 file_mode;
	bool (*go_on)(void *context);
	void *context;
} DashCopy;

extern bool dash_parts_copy(DashPartName first, const DashCopy *copy);

/* Bring the files into the page cache.  The same holds of "go_on". */
extern bool dash_parts_cache(DashPartName first, bool (*go_on)(void *context), void *context);

/*
 * Remove the files and their directory.  With "truncate" the space is free at once,
 * even if the files are mapped, and nobody may touch such a mapping again.
 */
extern bool dash_parts_remove(DashPartName first, bool truncate);

#endif /* DASH_POOL_PARTS_H */
