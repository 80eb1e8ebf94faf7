/*
 * table.h
 *	  A Dash hash table in a pool, shared by many processes.
 *
 * The table is a set of entries (key, payload).  A key may have any number of
 * payloads, which are kept in ascending order.  Nothing here knows PostgreSQL.
 *
 * Each process opens the table for itself.  A DashTable holds mappings but no file
 * descriptor, and belongs to one thread.  Any call may run beside any other.
 * No lock is held between calls, or while a callback runs.
 *
 * A process may die at any instruction, provided that all the others then stop
 * too and that the table is next opened with a higher epoch.  Every call that
 * had returned is then in effect, and each unfinished one wholly or not at all.
 * That also holds across a power loss if the pool is on persistent memory.
 */
#ifndef DASH_TABLE_TABLE_H
#define DASH_TABLE_TABLE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#include "pool/medium.h"
#include "pool/status.h"
#include "table/payload.h"

#define DASH_MAX_KEY_BYTES	   2000
#define DASH_MIN_STASH_BUCKETS 1
#define DASH_MAX_STASH_BUCKETS 4

typedef struct DashTable DashTable;

typedef enum DashScheme
{
	DASH_EXTENDIBLE,
	DASH_LINEAR,
} DashScheme;

/* Fixed when a table is made.  New fields go last, as callers may initialize it by position. */
/* NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding) */
typedef struct DashLayout
{
	DashScheme scheme;
	int		   stash_buckets;
	bool	   store_keys;
	uint64_t   seed;		/* mixed with a key's word to give its hash */
	size_t	   annex_bytes; /* see dash_table_annex() */

	/*
	 * Slots of 8 bytes rather than 16, for words that are themselves hashes.  Not with
	 * store_keys.  Words that have the same dash_short_word() (see table/hash.h) are then one
	 * key to every call, and a walk returns that short word.
	 */
	bool narrow;

	/*
	 * A run of at most 12 bits, or none, that are zero in most payloads.  A narrow slot leaves
	 * them out, and has room for DASH_NARROW_PAYLOAD_BITS of the others.  Any payload may still
	 * be inserted, but one that does not fit takes a posting list.
	 */
	uint64_t payload_gap;
} DashLayout;

/*
 * Without store_keys a key is its word, and the other fields are ignored.  With
 * it, keys are equal if their words and their bytes are; the word should be a
 * hash of the bytes, and the length may be zero.
 */
typedef struct DashKey
{
	uint64_t	word;
	const void *bytes;
	uint32_t	length;
} DashKey;

typedef struct DashEntry
{
	uint64_t word;
	uint64_t value; /* the payload */
} DashEntry;

/*
 * Where one process announces that it is inside a call, so that memory it may
 * be reading is not reused.  Ordinary shared memory, zeroed for each epoch.
 */
typedef struct DashPresence
{
	_Alignas(64) uint64_t word;
} DashPresence;

/* What a process lends to its tables.  It must last until they are closed. */
typedef struct DashHost
{
	uint64_t	  epoch;	 /* from 1; the same in all processes */
	DashPresence *presences; /* one for each process, for all tables */
	int			  npresences;
	int			  self; /* this process's element of presences */
	mode_t		  file_mode;
	bool (*interrupted)(void); /* polled while waiting; must return */
	DashMedium medium;

	/*
	 * Optional.  A pass over the table (a shrink, a check, the statistics) that is interrupted
	 * calls this and carries on, where it would otherwise return DASH_INTERRUPTED and have to
	 * start over.  Nothing is held, so it may longjmp away.  It must not use or close the table.
	 */
	void (*service_interrupts)(void);
} DashHost;

/*
 * Life cycle.  The directory must exist.  The pool is the files in it whose
 * names start with "pool"; others are left alone.  Nobody may open a table
 * until its creation has returned.  Opening takes constant time.
 */
extern DashStatus dash_table_create(const char *directory, const DashHost *host,
									const DashLayout *layout, uint64_t expected_keys,
									DashTable **table);
extern DashStatus dash_table_open(const char *directory, const DashHost *host, DashTable **table);

/*
 * Creating a table in steps that any process can take.  dash_table_begin() takes constant time,
 * and others may open the table once it has returned.  Until the table is formatted they may only
 * format it, use its annex, prefetch from it and close it, and a crash leaves it DASH_DAMAGED.
 *
 * dash_table_format() adds at most that many of the missing segments.  It never waits: if another
 * process is adding one, it returns DASH_OK early.  After a failure it can be called again.
 *
 * dash_table_formatted() is one load, with acquire ordering.  Once a process has seen it true, so
 * does every process that later takes a lock which the first has released.
 */
extern DashStatus dash_table_begin(const char *directory, const DashHost *host,
								   const DashLayout *layout, uint64_t expected_keys,
								   DashTable **table);
extern DashStatus dash_table_format(DashTable *table, uint64_t max_segments);
extern bool		  dash_table_formatted(const DashTable *table);

/* How much of the formatting is done, from 0 to 1. */
extern double dash_table_format_progress(const DashTable *table);

/* Touches no mapped memory, so it is safe after the files were truncated. */
extern void dash_table_close(DashTable *table);

/*
 * The annex is annex_bytes of the pool, 64-byte aligned and zero at first, that
 * belong to the caller.  It does not move.  Returns NULL if it is smaller than
 * "bytes".  Persisting a range orders it before every later change to the table.
 */
extern void *dash_table_annex(const DashTable *table, size_t bytes);
extern void	 dash_table_persist(const DashTable *table, const void *start, size_t bytes);

/* Add an entry.  Adding one that is there already succeeds and does nothing. */
extern DashStatus dash_table_insert(DashTable *table, const DashKey *key, uint64_t payload);

/*
 * The same, but returns DASH_CONFLICT if the key has any payload other than this
 * one and those in "known", which is ascending.  Test and insert are atomic.
 */
extern DashStatus dash_table_insert_unless(DashTable *table, const DashKey *key, uint64_t payload,
										   const uint64_t *known, size_t nknown);

/*
 * Remove entries, of whichever keys have those words.  Absent ones are skipped.
 * Needs no free space.  If it fails, some may be gone; it can be repeated.
 */
extern DashStatus dash_table_delete(DashTable *table, const DashEntry *entries, size_t count);

/*
 * The parts of dash_table_lookup(), which is inline so that the usual case passes two
 * arguments and not six.  A glance reads only the word's two buckets.  If they do not give
 * the answer, it returns DASH_PAYLOAD_CEILING or more, and a close look does the whole search.
 */
extern uint64_t	  dash_table_glance(DashTable *table, uint64_t word);
extern DashStatus dash_table_look_closely(DashTable *table, const DashKey *key, uint64_t after,
										  uint64_t *payloads, size_t max, size_t *count);

/*
 * Copy a key's first "max" payloads above "after", ascending; or its last "max"
 * payloads below "before", descending.  A count below max means there are no more.
 * Elements beyond the count may be overwritten too.
 */
static inline DashStatus
dash_table_lookup(DashTable *table, const DashKey *key, uint64_t after, uint64_t *payloads,
				  size_t max, size_t *count)
{
	if (dash_table_answer(dash_table_glance(table, key->word), after, payloads, max, count))
		return DASH_OK;
	return dash_table_look_closely(table, key, after, payloads, max, count);
}

extern DashStatus dash_table_lookup_backward(DashTable *table, const DashKey *key, uint64_t before,
											 uint64_t *payloads, size_t max, size_t *count);

/*
 * Look up many keys, overlapping their cache misses.  Each answer is the key's
 * only payload, DASH_NO_PAYLOAD or DASH_MANY_PAYLOADS.
 */
extern DashStatus dash_table_lookup_batch(DashTable *table, const DashKey *keys, size_t count,
										  uint64_t *answers);

/* Start loading the buckets that a call for this word will need. */
extern void dash_table_prefetch(DashTable *table, uint64_t word);

/*
 * Where the first of those buckets is mapped, found without touching it; or NULL.  This is only
 * good as a hint to the kernel, since the bucket may move at any moment.
 */
extern const void *dash_table_bucket_address(DashTable *table, uint64_t word);

/*
 * Visit the table, a batch at a time, from a zeroed cursor until it is done.  An
 * entry that is there throughout is returned exactly once, however the table
 * changes between calls.  A key's entries are consecutive and ascending.
 */
#define DASH_WALK_BATCH 4096

typedef struct DashCursor
{
	bool	 done;
	uint64_t position[3]; /* private */
} DashCursor;

extern DashStatus dash_table_walk(DashTable *table, DashCursor *cursor,
								  DashEntry entries[DASH_WALK_BATCH], size_t *count);

/*
 * Merge sparse segments, halve the directory and give free space back to the
 * file system.  Cheap when there is nothing to do.
 */
extern DashStatus dash_table_shrink(DashTable *table);

typedef struct DashTableStats
{
	uint64_t entries;
	uint64_t keys; /* in a narrow table, short words */
	uint64_t segments;
	uint64_t slots;		   /* keys / slots is the load factor */
	uint64_t stashed_keys; /* keys in stash buckets */
	uint64_t directory_entries;
	bool	 persistent_memory; /* mapped with MAP_SYNC */
} DashTableStats;

/* Reads the whole table. */
extern DashStatus dash_table_stats(DashTable *table, DashTableStats *stats);

/* Check every invariant.  With DASH_DAMAGED, "fault" describes the first broken one. */
extern DashStatus dash_table_check(DashTable *table, char *fault, size_t fault_size);

#endif /* DASH_TABLE_TABLE_H */
