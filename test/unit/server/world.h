/*
 * world.h
 *	  All that outlasts a server whose pools are on persistent memory, as one value.
 *
 * The pool manager's own sources run in this world, with a small ring and few descriptors.
 * postgres.c stands in for PostgreSQL and the device, and tables.c for the tables.
 */
#ifndef DASH_TEST_WORLD_H
#define DASH_TEST_WORLD_H

#include "catalog/pg_control.h"

#include "poolmgr/state.h"

#define LINE_BYTES	64
#define NINDEXES	2
#define MAX_RECORDS 256

/* A row is a number below 64, which is both its key and its TID. */
typedef uint64 Rows;

#define ROW(number) (UINT64CONST(1) << (number))

typedef enum RecordType
{
	NOTHING,
	APPEND, /* to the index's pages */
	COMMIT, /* of all that was appended since the last commit or checkpoint */
	PRUNE,	/* the row is dead, but has its entry */
	REMOVE, /* from the index's pages */
	CHECKPOINT,
} RecordType;

typedef struct Record
{
	uint8 type;
	uint8 index;
	uint8 row;
} Record;

typedef struct Wal
{
	Record records[MAX_RECORDS];
	int	   written;
	int	   flushed;
} Wal;

/* Each change to a table is atomic and durable when it returns, as test_power.c shows. */
struct DashTable
{
	uint64 pool_id; /* 0 if this one is free */
	Rows   rows;
	uint64 seal;
	uint64 durable_seal;
	uint64 epoch;		 /* of its last opening */
	uint64 lowest_epoch; /* in which no lock of a dead process would count as held */
	bool   changed;		 /* since its files were synced */
};

/* NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding) */
typedef struct World
{
	DashState cached;  /* the state file as processes see it; see make_world() */
	DashState durable; /* each line as it was at its last flush */
	uint64	  unsafe_shutdowns;
	bool	  uncounted; /* the device does not tell that number */
	bool	  trusted;	 /* dash.trust_persistent_memory */
	DashTable tables[DASH_MAX_POOLS];

	/* The data directory. */
	char	   token[4096];
	DBState	   state;
	int		   checkpoint; /* the number of its record */
	TimeLineID checkpoint_timeline;
	TimeLineID timeline;
	Wal		   wal;

	uint64 random;
	Record last_append;		   /* even if a crash has lost it */
	uint64 promised[NINDEXES]; /* the pools that must be kept, or 0 */
	bool   at_risk;			   /* a crash just now would be allowed to cost them */
} World;

extern World *world;

/* Where the record of that number starts, and the one before it ends. */
static inline XLogRecPtr
lsn_at(int number)
{
	return (XLogRecPtr) (number + 1) * 8;
}

/* Make the current directory, which is empty, the data directory. */
extern void make_world(void);

/* Call the function in such a world, where no server runs yet.  Returns its fault, or NULL. */
extern const char *enter_world(const World *contents, void (*function)(void));

/* End that call. */
extern void found_fault(const char *format, ...) pg_attribute_printf(1, 2)
	__attribute__((noreturn));

#define STATE_FILE "world"
#define TOKEN_FILE "token"

/* The postmaster's exit, and the end of all that the server's processes held. */
extern void run_exit_callback(void);
extern void forget_processes(void);

/* If set, this is called once, before the next flush that another process could overtake. */
extern void (*before_unlocked_flush)(void);

/* Returns the end of the record. */
extern XLogRecPtr log_record(Record record);

#endif /* DASH_TEST_WORLD_H */
