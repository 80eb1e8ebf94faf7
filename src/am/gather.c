/*
 * gather.c
 *	  Turn a table's rows into entries for a build, with parallel workers if it may have them.
 *
 * Workers take chunks of the table in turn, and the leader takes their entries in the same
 * turn.  So it gets them in the order of a serial scan, in which TIDs pack best.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/parallel.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/index.h"
#include "commands/progress.h"
#include "miscadmin.h"
#include "optimizer/optimizer.h"
#include "pgstat.h"
#include "storage/condition_variable.h"
#include "storage/proc.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"
#include "utils/wait_event.h"

#include "am/gather.h"
#include "am/heapscan.h"
#include "compat.h"

/* A queue holds the entries of a chunk of narrow rows, so that a worker can run ahead. */
#define CHUNK_BLOCKS  512
#define QUEUE_BYTES	  ((Size) 2 * 1024 * 1024)
#define MESSAGE_WORDS 4096

/* Starting workers takes about as long as reading this much. */
#define MIN_PARALLEL_BLOCKS (4 * CHUNK_BLOCKS)

#define SHARED_KEY UINT64CONST(0xDA5B000000000001)

typedef struct Gatherer
{
	const DashKeyDesc *keys;
	MemoryContext	   row_context;
	DashEntryVisitor   visit;
	void			  *arg;
} Gatherer;

/* What a worker leaves for the leader, followed by its queue. */
typedef struct Report
{
	double rows;
	bool   broken_hot_chain;
} Report;

typedef struct Shared
{
	Oid				  heap;
	Oid				  index;
	bool			  concurrent;
	BlockNumber		  nblocks;
	DashKeyFormat	  format;
	pg_atomic_uint32  nworkers; /* 0 until the leader knows */
	ConditionVariable counted;
} Shared;

/*
 * Each entry is its word, its TID with its key's length above it, and its key's bytes.  An
 * empty message ends a chunk.
 */
typedef struct Message
{
	shm_mq_handle *queue;
	size_t		   used;
	uint64		   words[MESSAGE_WORDS];
} Message;

PGDLLEXPORT void dash_gather_main(dsm_segment *segment, shm_toc *toc);

static void
gather_row(Relation relation, ItemPointer tid, Datum *values, bool *isnull, bool alive, void *state)
{
	const Gatherer *gatherer = state;
	MemoryContext	caller = MemoryContextSwitchTo(gatherer->row_context);
	DashKey			key;
	bool			has_key = dash_key_of_row(gatherer->keys, values, isnull, &key);

	MemoryContextSwitchTo(caller);
	if (has_key)
		gatherer->visit(gatherer->arg, &key, dash_pack_tid(tid));
	if (!gatherer->row_context->isReset)
		MemoryContextReset(gatherer->row_context);
}

static Gatherer
make_gatherer(const DashKeyDesc *keys, DashEntryVisitor visit, void *arg)
{
	return (Gatherer){
		keys, AllocSetContextCreate(CurrentMemoryContext, "dash build row", ALLOCSET_DEFAULT_SIZES),
		visit, arg};
}

static Size
report_offset(int worker)
{
	return MAXALIGN(sizeof(Shared)) + worker * (MAXALIGN(sizeof(Report)) + QUEUE_BYTES);
}

static Report *
report_of(Shared *shared, int worker)
{
	return (Report *) ((char *) shared + report_offset(worker));
}

static shm_mq *
queue_of(Shared *shared, int worker)
{
	return (shm_mq *) ((char *) report_of(shared, worker) + MAXALIGN(sizeof(Report)));
}

static size_t
words_of(uint32 key_length)
{
	return 2 + (key_length + sizeof(uint64) - 1) / sizeof(uint64);
}

static void
send_message(Message *message)
{
	if (shm_mq_send(message->queue, message->used * sizeof(uint64), message->words, false,
					message->used == 0) != SHM_MQ_SUCCESS)
		ereport(ERROR, errcode(ERRCODE_CONNECTION_FAILURE),
				errmsg("lost connection to parallel leader"));
	message->used = 0;
}

static void
send_entry(void *arg, const DashKey *key, uint64 tid)
{
	Message *message = arg;
	uint64	*entry;

	if (unlikely(message->used + words_of(key->length) > MESSAGE_WORDS))
		send_message(message);
	Assert(message->used + words_of(key->length) <= MESSAGE_WORDS && tid < DASH_PAYLOAD_CEILING);
	entry = message->words + message->used;
	message->used += words_of(key->length);
	entry[0] = key->word;
	entry[1] = key->length * DASH_PAYLOAD_CEILING + tid;
	if (key->length > 0)
		memcpy(entry + 2, key->bytes, key->length);
}

static uint32
await_count(Shared *shared)
{
	while (pg_atomic_read_u32(&shared->nworkers) == 0)
		ConditionVariableSleep(&shared->counted, dash_wait_event("DashBuildStart"));
	ConditionVariableCancelSleep();
	return pg_atomic_read_u32(&shared->nworkers);
}

/* The leader's locks are ours too. */
void
dash_gather_main(dsm_segment *segment, shm_toc *toc)
{
	Shared	   *shared = shm_toc_lookup(toc, SHARED_KEY, false);
	Report	   *report = report_of(shared, ParallelWorkerNumber);
	Relation	heap = table_open(shared->heap, AccessShareLock);
	Relation	index = index_open(shared->index, AccessShareLock);
	IndexInfo  *info = BuildIndexInfo(index);
	Message	   *message = palloc0(sizeof(Message));
	uint64		stride = (uint64) await_count(shared) * CHUNK_BLOCKS;
	DashKeyDesc keys;
	Gatherer	gatherer = make_gatherer(&keys, send_entry, message);

	info->ii_Concurrent = shared->concurrent;
	dash_key_describe(&keys, index, &shared->format);
	shm_mq_set_sender(queue_of(shared, ParallelWorkerNumber), MyProc);
	message->queue = shm_mq_attach(queue_of(shared, ParallelWorkerNumber), segment, NULL);

	for (uint64 start = (uint64) ParallelWorkerNumber * CHUNK_BLOCKS; start < shared->nblocks;
		 start += stride)
	{
		report->rows +=
			dash_scan_for_build(heap, index, info, start,
								Min(start + CHUNK_BLOCKS, shared->nblocks), gather_row, &gatherer);
		if (message->used > 0)
			send_message(message);
		send_message(message);
	}
	report->broken_hot_chain = info->ii_BrokenHotChain;
	index_close(index, AccessShareLock);
	table_close(heap, AccessShareLock);
}

static void
receive_chunk(shm_mq_handle *queue, DashEntryVisitor visit, void *arg)
{
	Size bytes;

	do
	{
		void *data;

		/* A worker that fails has said why before it detaches, but its signal may be late. */
		if (shm_mq_receive(queue, &bytes, &data, false) != SHM_MQ_SUCCESS)
		{
			dash_read_worker_messages();
			ereport(ERROR, errcode(ERRCODE_CONNECTION_FAILURE),
					errmsg("lost connection to parallel worker"));
		}
		for (const uint64 *entry = data, *end = entry + bytes / sizeof(uint64); entry < end;)
		{
			DashKey key = {entry[0], entry + 2, entry[1] / DASH_PAYLOAD_CEILING};

			visit(arg, &key, entry[1] % DASH_PAYLOAD_CEILING);
			entry += words_of(key.length);
		}
	} while (bytes > 0);
}

static double
lead(ParallelContext *parallel, Shared *shared, IndexInfo *info, DashEntryVisitor visit, void *arg)
{
	int				nworkers = parallel->nworkers_launched;
	shm_mq_handle **queues = palloc(nworkers * sizeof(shm_mq_handle *));
	double			rows = 0;

	/* The workers take a count of 0 to mean that it is not known yet. */
	Assert(nworkers > 0 && IsInParallelMode());
	for (int i = 0; i < nworkers; i++)
		queues[i] =
			shm_mq_attach(queue_of(shared, i), parallel->seg, parallel->worker[i].bgwhandle);
	pg_atomic_write_u32(&shared->nworkers, nworkers);
	ConditionVariableBroadcast(&shared->counted);

	for (uint64 chunk = 0; chunk * CHUNK_BLOCKS < shared->nblocks; chunk++)
	{
		receive_chunk(queues[chunk % nworkers], visit, arg);
		pgstat_progress_update_param(PROGRESS_SCAN_BLOCKS_DONE,
									 (int64) Min((chunk + 1) * CHUNK_BLOCKS, shared->nblocks));
	}
	WaitForParallelWorkersToFinish(parallel);
	for (int i = 0; i < nworkers; i++)
	{
		rows += report_of(shared, i)->rows;
		info->ii_BrokenHotChain |= report_of(shared, i)->broken_hot_chain;
	}
	return rows;
}

static Shared *
share(ParallelContext *parallel, const Shared *draft)
{
	Shared *shared;

	shm_toc_estimate_chunk(&parallel->estimator, report_offset(parallel->nworkers));
	shm_toc_estimate_keys(&parallel->estimator, 1);
	InitializeParallelDSM(parallel);

	shared = shm_toc_allocate(parallel->toc, report_offset(parallel->nworkers));
	*shared = *draft;
	pg_atomic_init_u32(&shared->nworkers, 0);
	ConditionVariableInit(&shared->counted);
	for (int i = 0; i < parallel->nworkers; i++)
	{
		*report_of(shared, i) = (Report){0};
		shm_mq_set_receiver(shm_mq_create(queue_of(shared, i), QUEUE_BYTES), MyProc);
	}
	shm_toc_insert(parallel->toc, SHARED_KEY, shared);
	return shared;
}

/* Returns the number of rows, or -1 if no worker could be had. */
static double
gather_in_parallel(const Shared *draft, IndexInfo *info, DashEntryVisitor visit, void *arg)
{
	int				 nworkers = plan_create_index_workers(draft->heap, draft->index);
	double			 rows = -1;
	ParallelContext *parallel;
	Shared			*shared;

	if (nworkers == 0)
		return rows;
	EnterParallelMode();
	parallel = CreateParallelContext("dash", "dash_gather_main", nworkers);
	shared = share(parallel, draft);
	LaunchParallelWorkers(parallel);
	if (parallel->nworkers_launched > 0)
		rows = lead(parallel, shared, info, visit, arg);
	DestroyParallelContext(parallel);
	ExitParallelMode();
	return rows;
}

double
dash_gather_entries(Relation heap, const DashKeyDesc *keys, IndexInfo *info, DashEntryVisitor visit,
					void *arg)
{
	BlockNumber nblocks = RelationGetNumberOfBlocks(heap);
	double		rows = -1;
	Gatherer	gatherer;

	pgstat_progress_update_param(PROGRESS_SCAN_BLOCKS_TOTAL, nblocks);
	if (nblocks >= MIN_PARALLEL_BLOCKS && ActiveSnapshotSet() && !IsInParallelMode())
		rows =
			gather_in_parallel(&(Shared){RelationGetRelid(heap), RelationGetRelid(keys->relation),
										 info->ii_Concurrent, nblocks, .format = keys->format},
							   info, visit, arg);
	if (rows >= 0)
		return rows;

	gatherer = make_gatherer(keys, visit, arg);
	rows = 0;
	for (uint64 start = 0; start < nblocks; start += CHUNK_BLOCKS)
	{
		BlockNumber end = Min(start + CHUNK_BLOCKS, nblocks);

		rows += dash_scan_for_build(heap, keys->relation, info, start, end, gather_row, &gatherer);
		pgstat_progress_update_param(PROGRESS_SCAN_BLOCKS_DONE, end);
	}
	MemoryContextDelete(gatherer.row_context);
	return rows;
}
