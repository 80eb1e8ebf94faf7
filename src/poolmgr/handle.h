/*
 * handle.h
 *	  This process's view of an index's pools.
 *
 * A handle stays valid until the transaction ends.  Its pools may be used from
 * dash_handle_read() or dash_handle_write() until the process next enters any handle, or
 * calls dash_unpin().  Nothing here raises an error over a pool, as redo uses it too.
 */
#ifndef DASH_POOLMGR_HANDLE_H
#define DASH_POOLMGR_HANDLE_H

#include "access/xlogdefs.h"

#include "poolmgr/pin.h"
#include "poolmgr/shared.h"

/* A pool that this process has mapped. */
typedef struct DashMapping
{
	DashTable	 *table;
	DashPoolDesc *desc;
	uint64		  pool_id;
	bool		  on_disk; /* so the kernel may have to read what we touch */
	DashHost	  host;
} DashMapping;

typedef struct DashHandle
{
	DashIndexTag tag; /* the hash key */
	uint64		 index_id;
	DashSignals *signals;
	uint64		 changes_seen;
	uint64		 pin;
	DashMapping *ready;
	DashMapping *loading;
	int			 error;	   /* the errno that kept a pool from being mapped; neither is set then */
	bool		 wanted;   /* we have asked for a pool, and nothing has changed since */
	uint32		 searched; /* pages that are not yet counted in the descriptor */
	XLogRecPtr	 peeked;   /* redo has prefetched the buckets of the records up to this one */
} DashHandle;

extern void		   dash_handles_install(void);
extern DashHandle *dash_handle_get(const DashIndexTag *tag);

/* Close handles whose pools may be gone.  No handle may be in use. */
extern void dash_handles_tidy(void);

extern void dash_handle_refresh(DashHandle *handle);
extern void dash_handle_mark_written(DashHandle *handle);

/* The table that has every entry, or NULL. */
static inline DashTable *
dash_handle_read(DashHandle *handle)
{
	if (pg_atomic_read_u64(dash_my_pin) != handle->pin)
		dash_set_pin(handle->pin);
	if (unlikely(pg_atomic_read_u64(&handle->signals->changes) != handle->changes_seen))
		dash_handle_refresh(handle);
	return handle->ready != NULL ? handle->ready->table : NULL;
}

/* Get ready to change both pools. */
static inline void
dash_handle_write(DashHandle *handle)
{
	if (dash_handle_read(handle) != NULL &&
		unlikely(!__atomic_load_n(&handle->ready->desc->written, __ATOMIC_ACQUIRE)))
		dash_handle_mark_written(handle);
}

/*
 * Deal with a failed call on one of the handle's tables: service an interrupt, make room,
 * or give the pool up.  Returns true if the caller should enter the handle and try again,
 * and otherwise leaves the cause in errno.
 */
extern bool dash_handle_recover(DashHandle *handle, DashMapping *pool, DashStatus status);

/*
 * Make a change, which may be repeated, to each pool that the index has.  Returns false,
 * with errno set, if one that is still in use may lack it.
 */
typedef DashStatus (*DashPoolChange)(DashMapping *pool, const void *arg);

extern bool dash_handle_change(DashHandle *handle, DashPoolChange change, const void *arg);

/* Put the index's pools out of use, whether or not this process could map them. */
static inline void
dash_handle_discard(DashHandle *handle, DashReason reason)
{
	dash_discard_all(&handle->tag, reason);
}

/* For the creator of a pool: a mapping with no table yet, or NULL.  The handle can take it over. */
extern DashMapping *dash_mapping_begin(DashPoolDesc *desc);
extern void			dash_mapping_close(DashMapping *pool);
extern void			dash_handle_adopt(DashHandle *handle, DashMapping *pool);

/* After ENOMEM: unmap the pools of all other handles.  Returns false if there were none. */
extern bool dash_unmap_others(const DashHandle *handle);

/* Tells this session's database from an earlier one that had the same OID. */
extern int64 dash_database_stamp(void);

#endif /* DASH_POOLMGR_HANDLE_H */
