/*
 * slab.h
 *	  Allocation of small objects, from blocks that hold one size each.
 *
 * A freed object is reused at once.  Optimistic readers must therefore validate
 * what they read from an object before they act on it, and must never write to
 * one.  Unless said otherwise, these functions run inside a transaction.
 */
#ifndef DASH_POOL_SLAB_H
#define DASH_POOL_SLAB_H

#include "pool/pool.h"

#define DASH_MAX_OBJECT_BYTES 2304

/* The smallest class for that many bytes, and the size of a class (0 if there is none). */
extern uint32_t dash_slab_class(uint32_t bytes);
extern uint32_t dash_slab_class_bytes(uint32_t size_class);

/*
 * A new object that starts with a copy of the data, flushed.  Objects of 256 bytes
 * are aligned to that.  Returns 0 on failure.
 */
extern DashRef dash_slab_allocate(DashPool *pool, uint32_t size_class, const void *data,
								  uint32_t bytes);

/* Takes effect at the commit, so that a rollback finds the object as it was. */
extern void dash_slab_free(DashPool *pool, DashRef ref);
extern void dash_slab_release_freed(DashPool *pool);

/* These two need no transaction, only that nobody frees the object meanwhile. */
extern bool dash_slab_is_allocated(DashPool *pool, DashRef ref, uint32_t size_class);
extern bool dash_slab_should_move(DashPool *pool, DashRef ref);

/* A set of allocations, reduced to something that two sets can be compared by. */
typedef struct DashCensus
{
	uint64_t count;
	uint64_t digest;
} DashCensus;

static inline void
dash_census_add(DashCensus *census, DashRef ref)
{
	census->count++;
	census->digest += dash_mix(ref & DASH_REF_MASK);
}

/* With all lanes held: count every used block and object.  Returns the first fault, or NULL. */
extern const char *dash_slab_audit(DashPool *pool, DashCensus *census);

#endif /* DASH_POOL_SLAB_H */
