/*
 * trust.h
 *	  Whether the pools that an earlier run of the server left can be used.
 */
#ifndef DASH_HOME_TRUST_H
#define DASH_HOME_TRUST_H

#include "access/xlogdefs.h"

#include "home/home.h"
#include "home/reason.h"

/* Called at each start, and again after a backend's crash, before any redo. */
extern void dash_trust_decide(void);

/* Called when redo has ended.  Takes the pools back if it reached all that they relied on. */
extern void dash_trust_after_redo(void);

/* Records the timeline.  The launcher calls this once it finds itself on a primary. */
extern void dash_trust_after_promotion(void);

/* Disown every pool.  Handles must then be told to look again. */
extern void dash_trust_revoke(DashReason reason);

/*
 * Make WAL durable up to the end of a record, before a pool changes in a way
 * that would be wrong without it.
 */
extern void dash_trust_rely_on(XLogRecPtr record_end);

/* The same for all that has been logged so far. */
extern void dash_trust_rely_on_all(void);

/* The end of a record that follows all that has been logged so far. */
extern XLogRecPtr dash_trust_log_marker(void);

/* WAL is durable up to here, and the pools are distrusted if a recovery ends sooner. */
static inline XLogRecPtr
dash_trust_relied(void)
{
	return pg_atomic_read_u64(&dash_home_state->relied);
}

#endif /* DASH_HOME_TRUST_H */
