/*
 * handle.h
 *	  This process's view of an index's pool.
 *
 * A handle stays valid until the transaction ends, but its table only until the
 * next refresh, so refresh before each use and keep no copy of the pointer.
 * Nothing here raises an error over a pool, as redo uses it too.
 */
#ifndef DASH_HOME_HANDLE_H
#define DASH_HOME_HANDLE_H

#include "home/note.h"
#include "home/ring.h"
#include "home/shared.h"

/* Our part of each pool. */
typedef struct DashAnnex
{
	uint64	 announced;	 /* handles that found the index empty were told of this pool */
	uint64	 next_block; /* while receiving: the heap blocks that are yet to be added */
	uint64	 end_block;
	DashRing ring;
} DashAnnex;

typedef struct DashHandle
{
	DashName	  name; /* the hash key */
	DashSignals	 *signals;
	uint64		  changes_seen;
	uint64		  epoch;
	DashPoolState state;
	DashTable	 *table; /* from DASH_POOL_RECEIVING up, or NULL */
	DashAnnex	 *annex;
	DashReason	  problem;		   /* with DASH_POOL_NONE, why; none if a rebuild has begun */
	int			  error;		   /* or the errno that keeps us from knowing */
	bool		  requested;	   /* we have asked a worker to mend it, */
	TransactionId requested_after; /* once this transaction has ended */
	bool		  missed;		   /* we have had plans renewed since it was last usable */
	DashNote	  note;
} DashHandle;

extern DashHandle *dash_handle_get(Oid database, uint64 build_id);
extern void		   dash_handle_reload(DashHandle *handle);

static inline DashPoolState
dash_handle_refresh(DashHandle *handle)
{
	if (unlikely(pg_atomic_read_u64(&handle->signals->changes) != handle->changes_seen))
		dash_handle_reload(handle);
	return handle->state;
}

/*
 * For those who skip their change if there is no pool.  Its files may have gone
 * from under processes that have it open, and these must stop using it.
 */
extern DashPoolState dash_handle_refresh_for_all(DashHandle *handle);

/* Has the ring been checked since the last crash?  Needs a table. */
static inline bool
dash_handle_is_settled(const DashHandle *handle)
{
	bool settled = *(volatile uint64 *) &handle->annex->ring.epoch == handle->epoch;

	pg_read_barrier();
	return settled;
}

/* May its entries be believed without asking the heap?  Ask before reading them. */
static inline bool
dash_handle_is_exact(const DashHandle *handle)
{
	return handle->state == DASH_POOL_EXACT && dash_handle_is_settled(handle);
}

/* Make every process look at the index's directory again. */
extern void dash_announce_change(const DashName *name);
extern void dash_announce_removal(const DashName *name);

/* Put the handle's pool out of use, or every pool if it cannot be singled out. */
extern void dash_handle_condemn(DashHandle *handle, DashReason reason);
extern void dash_condemn_all(DashReason reason);

/* What a failed call says against the pool, if anything.  Reads errno. */
extern DashReason dash_status_reason(DashStatus status);

/* Have a worker mend the pool, once that transaction, if any, has ended. */
extern void dash_handle_request_mending(DashHandle *handle, TransactionId after);

/* Take over a table that was just published, which spares mapping it again. */
extern void dash_handle_adopt(DashHandle *handle, const DashNote *note, DashTable *table);

/* Close handles whose pools may be gone.  No handle may be in use. */
extern void dash_handles_tidy(void);

#endif /* DASH_HOME_HANDLE_H */
