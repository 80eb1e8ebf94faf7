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

#ifdef DASH_BENCH_FORCE_FLUSH
#define dash_must_flush(pool) ((pool) != NULL)
#else
#define dash_must_flush(pool) dash_unlikely((pool)->synchronous)
#endif

DASH_INLINE void
dash_flush(const DashPool *pool, const void *start, size_t bytes)
{
#ifdef DASH_TEST_HOOKS
	if (dash_hooks.flush != NULL)
		dash_hooks.flush(start, bytes);
#endif
	if (dash_must_flush(pool))
		pmem_flush(start, bytes);
}

DASH_INLINE void
dash_fence(const DashPool *pool)
{
#ifdef DASH_TEST_HOOKS
	if (dash_hooks.fence != NULL)
		dash_hooks.fence();
#endif
	if (dash_must_flush(pool))
		pmem_drain();
	__atomic_signal_fence(__ATOMIC_SEQ_CST);
}

DASH_INLINE void
dash_persist(const DashPool *pool, const void *start, size_t bytes)
{
	dash_flush(pool, start, bytes);
	dash_fence(pool);
}

#endif /* DASH_POOL_PERSIST_H */
