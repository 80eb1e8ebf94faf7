/*
 * reason.h
 *	  Why an index's pool has to be loaded.
 */
#ifndef DASH_POOLMGR_REASON_H
#define DASH_POOLMGR_REASON_H

/* Stored in the state file: add new ones at the end. */
typedef enum DashReason
{
	DASH_REASON_NONE, /* it is the index's first, or the index has gone */
	DASH_REASON_MISSING,
	DASH_REASON_DAMAGED,
	DASH_REASON_OTHER_VERSION,
	DASH_REASON_REPLAY_FAILED,
	DASH_REASON_OTHER_HISTORY,
	DASH_REASON_RECOVERY,
	DASH_REASON_NOT_SAVED,
	DASH_REASON_WAL_LOST,
	DASH_REASON_WRITE_FAILED,
	DASH_REASON_NO_MEMORY,	 /* the next pool goes to disk */
	DASH_REASON_LOAD_FAILED, /* nobody tries again for a while */
	DASH_REASON_EVICTED,
	DASH_REASON_RESTARTED,
} DashReason;

static inline const char *
dash_reason_text(DashReason reason)
{
	static const char *const texts[] = {
		[DASH_REASON_MISSING] = "the pool is missing",
		[DASH_REASON_DAMAGED] = "the pool is damaged",
		[DASH_REASON_OTHER_VERSION] = "the pool has another format version",
		[DASH_REASON_REPLAY_FAILED] = "WAL replay could not update the pool",
		[DASH_REASON_OTHER_HISTORY] = "the pool does not match the data directory",
		[DASH_REASON_RECOVERY] = "the server started as a standby or from a backup",
		[DASH_REASON_NOT_SAVED] = "the pool was not saved at a clean shutdown",
		[DASH_REASON_WAL_LOST] = "the pool is ahead of the recovered WAL",
		[DASH_REASON_WRITE_FAILED] = "a write to the pool's device failed",
		[DASH_REASON_NO_MEMORY] = "the pool could not stay in memory",
		[DASH_REASON_LOAD_FAILED] = "the pool could not be made earlier",
		[DASH_REASON_EVICTED] = "the pool's memory was needed elsewhere",
		[DASH_REASON_RESTARTED] = "the server was restarted",
	};

	Assert(reason != DASH_REASON_NONE && reason < lengthof(texts));
	return texts[reason];
}

#endif /* DASH_POOLMGR_REASON_H */
