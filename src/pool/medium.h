/*
 * medium.h
 *	  How a pool treats the file system that it is on.  All zeroes is the plain way.
 */
#ifndef DASH_POOL_MEDIUM_H
#define DASH_POOL_MEDIUM_H

#include <stdbool.h>
#include <stdint.h>

typedef struct DashMedium
{
	/*
	 * Other users can write beside the pool's directory.  If it is a link, or not
	 * ours alone, the pool counts as missing.
	 */
	bool guarded;

	/* Leave libpmemobj's 3.6 MB out of a small first part, unless on persistent memory. */
	bool lean;

	/* Ask for huge pages.  Only for a tmpfs: on a disk, one store would write 2 MB. */
	bool huge_pages;

	/* If set, asked before the files take more space.  A refusal counts as ENOSPC. */
	bool (*reserve)(void *context, uint64_t bytes);
	void *context;
} DashMedium;

#endif /* DASH_POOL_MEDIUM_H */
