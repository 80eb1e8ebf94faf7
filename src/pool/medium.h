/*
 * medium.h
 *	  How a pool treats the file system that it is on.  All zeroes is the plain way.
 */
#ifndef DASH_POOL_MEDIUM_H
#define DASH_POOL_MEDIUM_H

#include <stdbool.h>
#include <stdint.h>

/*
 * An arena is one huge sparse file on a tmpfs, which many pools share.  Each has an aligned range
 * of it, other than the first, and each of its parts has a fixed place in that range.
 */
#define DASH_ARENA_PART_BYTES (UINT64_C(1) << 34)
#define DASH_ARENA_POOL_BYTES (UINT64_C(1) << 42)

typedef struct DashArenaRange
{
	int		 fd;
	uint64_t start; /* 0 for a pool that has files of its own */
} DashArenaRange;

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

	/* If set, told of reserved space that has been given back, or could not be had after all. */
	void (*release)(void *context, uint64_t bytes);

	/* If set, the pool lives here, and its directory is ignored.  A new pool needs all holes. */
	DashArenaRange arena;
} DashMedium;

#endif /* DASH_POOL_MEDIUM_H */
