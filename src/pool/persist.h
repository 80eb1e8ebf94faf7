/*
 * persist.h
 *	  Making stores durable, in order.
 *
 * Under MAP_SYNC a store is durable once its cache line is flushed and a fence
 * has followed.  Elsewhere a pool only has to outlive its processes, so it is
 * enough that the compiler keeps the stores in order.
 */
#ifndef DASH_POOL_PERSIST_H
#define DASH_POOL_PERSIST_H

#include <libpmem.h>

#include "pool/hooks.h"
#include "pool/pool.h"

/* What a change does to make its stores last. */
typedef enum DashPersistence
{
	DASH_DEFERRED, /* nothing: nobody can reach them yet, and the caller persists them later */
	DASH_ORDERED,
	DASH_FLUSHED,
} DashPersistence;

DASH_INLINE DashPersistence
dash_persistence(const DashPool *pool)
{
#ifdef DASH_BENCH_FORCE_FLUSH
	(void) pool;
	return DASH_FLUSHED;
#else
	return dash_unlikely(pool->synchronous) ? DASH_FLUSHED : DASH_ORDERED;
#endif
}

DASH_INLINE void
dash_flush_as(DashPersistence how, const void *start, size_t bytes)
{
#ifdef DASH_TEST_HOOKS
	if (dash_hooks.flush != NULL)
		dash_hooks.flush(start, bytes);
#endif
	if (how == DASH_FLUSHED)
		pmem_flush(start, bytes);
}

DASH_INLINE void
dash_fence_as(DashPersistence how)
{
#ifdef DASH_TEST_HOOKS
	if (dash_hooks.fence != NULL)
		dash_hooks.fence();
#endif
	if (how == DASH_FLUSHED)
		pmem_drain();
	__atomic_signal_fence(__ATOMIC_SEQ_CST);
}

DASH_INLINE void
dash_persist_as(DashPersistence how, const void *start, size_t bytes)
{
	if (how == DASH_DEFERRED)
		return;
	dash_flush_as(how, start, bytes);
	dash_fence_as(how);
}

DASH_INLINE void
dash_flush(const DashPool *pool, const void *start, size_t bytes)
{
	dash_flush_as(dash_persistence(pool), start, bytes);
}

DASH_INLINE void
dash_fence(const DashPool *pool)
{
	dash_fence_as(dash_persistence(pool));
}

DASH_INLINE void
dash_persist(const DashPool *pool, const void *start, size_t bytes)
{
	dash_persist_as(dash_persistence(pool), start, bytes);
}

#endif /* DASH_POOL_PERSIST_H */
