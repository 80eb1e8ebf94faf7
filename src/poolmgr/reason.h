/*
 * reason.h
 *	  Why an index has lost its pool.
 */
#ifndef DASH_POOLMGR_REASON_H
#define DASH_POOLMGR_REASON_H

/* Stored in the state file: add new ones at the end. */
typedef enum DashReason
{
	DASH_REASON_NONE,
	DASH_REASON_MISSING,
	DASH_REASON_DAMAGED,
	DASH_REASON_OTHER_VERSION,
	DASH_REASON_REPLAY_FAILED,
	DASH_REASON_OTHER_HISTORY,
	DASH_REASON_RECOVERY,
	DASH_REASON_NOT_SAVED,
	DASH_REASON_WAL_LOST,
	DASH_REASON_WRITE_FAILED,
	DASH_REASON_NO_MEMORY,
	DASH_REASON_NOT_MADE,
} DashReason;

static inline const char *
dash_reason_text(DashReason reason)
{
	switch (reason)
	{
		case DASH_REASON_MISSING:
			return "the pool is missing";
		case DASH_REASON_DAMAGED:
			return "the pool is damaged";
		case DASH_REASON_OTHER_VERSION:
			return "the pool has another format version";
		case DASH_REASON_REPLAY_FAILED:
			return "WAL replay could not update the pool";
		case DASH_REASON_OTHER_HISTORY:
			return "the pool does not match the data directory";
		case DASH_REASON_RECOVERY:
			return "the server started as a standby or from a backup";
		case DASH_REASON_NOT_SAVED:
			return "the pool was not saved at a clean shutdown";
		case DASH_REASON_WAL_LOST:
			return "the pool is ahead of the recovered WAL";
		case DASH_REASON_WRITE_FAILED:
			return "a write to the pool's device failed";
		case DASH_REASON_NO_MEMORY:
			return "the pool could not stay in memory";
		case DASH_REASON_NOT_MADE:
			return "the pool could not be made earlier";
		case DASH_REASON_NONE:
			break;
	}
	return "unknown";
}

#endif /* DASH_POOLMGR_REASON_H */
