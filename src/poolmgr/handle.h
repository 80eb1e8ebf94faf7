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

#include "poolmgr/shared.h"
#include "table/table.h"

/* A pool that this process has mapped. */
typedef struct DashMapping
{
	DashTable	 *table;
	DashPoolDesc *desc;
	uint64		  pool_id;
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
	int			 error; /* the errno that kept a pool from being mapped; neither is set then */

	TimestampTz	  retry_at;		   /* we could not make a pool, perhaps for want of a note */
	bool		  was_small;	   /* when we last looked; then it has not lost a pool, but grown */
	bool		  requested;	   /* we have asked for a worker, */
	TransactionId requested_after; /* once this transaction has ended */
} DashHandle;

extern void dash_handles_install(void);

extern DashHandle *dash_handle_get(const DashIndexTag *tag);

/* Close handles whose pools may be gone.  No handle may be in use. */
extern void dash_handles_tidy(void);

extern void dash_handle_reload(DashHandle *handle, uint64 flags);
extern void dash_handle_note_write(DashHandle *handle);

static inline void
dash_handle_enter(DashHandle *handle, uint64 flags)
{
	if (pg_atomic_read_u64(dash_my_pin) != (handle->pin | flags))
		dash_set_pin(handle->pin | flags);
	if (unlikely(pg_atomic_read_u64(&handle->signals->changes) != handle->changes_seen))
		dash_handle_reload(handle, flags);
}

/* The table that has every entry, or NULL. */
static inline DashTable *
dash_handle_read(DashHandle *handle)
{
	dash_handle_enter(handle, 0);
	return handle->ready != NULL ? handle->ready->table : NULL;
}

/* Get ready to change both pools.  Call dash_unpin() soon, as they cannot be sealed till then. */
static inline void
dash_handle_write(DashHandle *handle)
{
	dash_handle_enter(handle, DASH_PIN_WRITING);
	if (handle->ready != NULL &&
		unlikely(*(volatile uint8 *) &handle->ready->desc->wear != DASH_WRITTEN))
		dash_handle_note_write(handle);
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
extern void dash_handle_discard(DashHandle *handle, DashReason reason);

/* Have a worker see to the index, once that transaction, if any, has ended. */
extern void dash_handle_request_worker(DashHandle *handle, TransactionId after);

/* What a failed call says against the pool, if anything.  Reads errno. */
extern DashReason dash_status_reason(DashStatus status);

/* For the maker of a pool: a mapping with no table yet.  The handle can take it over. */
extern DashMapping *dash_mapping_begin(DashPoolDesc *note);
extern void			dash_mapping_close(DashMapping *pool);
extern void			dash_handle_adopt(DashHandle *handle, DashMapping *pool);

/* After ENOMEM: unmap the pools of all other handles.  Returns false if there were none. */
extern bool dash_unmap_others(const DashHandle *handle);

/* Tells this session's database from an earlier one that had the same OID. */
extern int64 dash_database_stamp(void);

/* Call this when a note names this process as its creator. */
extern void dash_note_creation(void);

#endif /* DASH_POOLMGR_HANDLE_H */
