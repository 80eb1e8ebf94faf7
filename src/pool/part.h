/*
 * part.h
 *	  One file of a pool: a libpmemobj pool that holds a single object.
 *
 * libpmemobj serves one process, so it only makes the file.  Every process then
 * maps the inside of the object for itself.  The file is sparse: a range must be
 * backed before it is touched, or a full volume would raise SIGBUS.
 *
 * A part in an arena is just our bytes, as nothing but the running server can ever see it.
 */
#ifndef DASH_POOL_PART_H
#define DASH_POOL_PART_H

#include <sys/types.h>

#include "pool/base.h"
#include "pool/file.h"
#include "pool/status.h"

/* Version 4 added narrow slots.  A pool of version 3 is used as it is. */
#define DASH_FORMAT_VERSION		   4
#define DASH_OLDEST_FORMAT_VERSION 3

/* Where in a file of its own a part's bytes begin.  All other offsets count from there. */
#define DASH_PART_OFFSET (UINT64_C(4) << 20)

static inline uint64_t
dash_part_offset(DashPartName name)
{
	return name.arena.start != 0 ? name.arena.start + name.number * DASH_ARENA_PART_BYTES
								 : DASH_PART_OFFSET;
}

/* The size of a huge page. */
#define DASH_EXTENT_BYTES (UINT64_C(2) << 20)

typedef struct DashPartHeader
{
	uint64_t magic;
	uint32_t version;
	uint32_t number;
	uint64_t pool_id;		   /* the same in all parts of a pool */
	uint64_t heap_start;	   /* the bytes before this are always backed */
	uint64_t size;			   /* the bytes to map */
	uint64_t root_bytes;	   /* in part 0, the size of the pool's root */
	uint64_t unsafe_shutdowns; /* the device's count when the part was made */
	uint64_t checksum;
} DashPartHeader;

_Static_assert(sizeof(DashPartHeader) == 64, "a part's header is one cache line");

/* libpmemobj writes this much at the start of a file, and its object follows. */
#define DASH_PMDK_HEAD_BYTES (UINT64_C(3680) << 10)

/*
 * The caller fills in the header from pool_id to root_bytes.  Replaces any such file.
 * A lean part that is not on persistent memory has a hole for libpmemobj's head.
 */
extern DashStatus dash_part_create(DashPartName name, mode_t mode, DashPartHeader header,
								   bool lean);

extern DashStatus dash_part_read_header(int fd, DashPartName name, DashPartHeader *header);

/*
 * Validate the file and map it, "aligned" if it is to have huge pages.  *synchronous says
 * whether MAP_SYNC was granted.
 */
extern DashStatus dash_part_map(DashPartName name, bool aligned, DashPartHeader *header,
								char **base, bool *synchronous);

extern DashStatus dash_part_back(DashPartName name, uint64_t offset, uint64_t bytes, bool durably);
extern DashStatus dash_part_punch(DashPartName name, uint64_t offset, uint64_t bytes);

/* Make an extent of holes on a tmpfs one huge page, if the kernel will. */
extern void dash_part_collapse(DashPartName name, uint64_t offset, void *extent);

/* Map a backed extent for writing by one call, rather than by a fault for each page. */
extern void dash_part_populate(void *extent);

#endif /* DASH_POOL_PART_H */
