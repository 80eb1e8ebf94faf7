/*
 * server.c
 *	  The life of a server, as its pool manager sees it.
 */
#include "postgres.h"

#include "access/xlog.h"
#include "miscadmin.h"
#include "storage/ipc.h"

#include "index/pools.h"
#include "poolmgr/directory.h"
#include "poolmgr/files.h"
#include "poolmgr/remove.h"
#include "poolmgr/startup.h"
#include "server/images.h"
#include "server/server.h"

static DashHandle *
handle_of(int index)
{
	return dash_handle_get(&(DashIndexTag){1, 1, index, -1, 1});
}

Contents
replay(int index)
{
	Contents contents = {0};
	Rows	 uncommitted = 0;

	for (int i = 0; i < world->wal.written; i++)
	{
		Record record = world->wal.records[i];
		Rows   row = record.index == index ? ROW(record.row) : 0;

		if (record.type == APPEND && row != 0)
		{
			contents.entries |= row;
			contents.lsn = lsn_at(i + 1);
			uncommitted |= row;
		}
		else if (record.type == COMMIT || record.type == CHECKPOINT)
		{
			contents.live |= record.type == COMMIT ? uncommitted : 0;
			uncommitted = 0;
		}
		else if (record.type == PRUNE)
			contents.live &= ~row;
		else if (record.type == REMOVE)
			contents.entries &= ~row;
	}
	return contents;
}

static void
write_checkpoint(void)
{
	XLogFlush(log_record((Record){.type = CHECKPOINT}));
	note_moment();
	world->checkpoint = world->wal.written - 1;
	world->checkpoint_timeline = world->timeline;
}

void
checkpoint(void)
{
	write_checkpoint();
	note_moment();
}

/* PostgreSQL skips redo, and its callback, if no record follows the checkpoint. */
void
start_server(void)
{
	bool survives = !world->uncounted || world->trusted;

	/* Until the control file says that the server runs, only a saved state is believed. */
	world->at_risk = world->state == DB_SHUTDOWNED || !survives;
	dash_pool_directory = "";
	dash_trust_persistent_memory = world->trusted;
	dash_shared_install(dash_startup);
	shmem_startup_hook();
	IsUnderPostmaster = true;
	world->at_risk = !survives;
	if (world->state == DB_IN_ARCHIVE_RECOVERY)
		return;

	if (world->state != DB_SHUTDOWNED)
	{
		world->state = DB_IN_CRASH_RECOVERY;
		if (world->wal.written > world->checkpoint + 1)
			dash_startup_after_redo();
		checkpoint();
	}
	world->state = DB_IN_PRODUCTION;
	note_moment();
}

void
stop_server(void)
{
	write_checkpoint();
	world->state = DB_SHUTDOWNED;
	world->at_risk = true;
	IsUnderPostmaster = false;
	run_exit_callback();
	world->at_risk = false;
	note_moment();
}

void
promote(void)
{
	dash_startup_after_redo();
	world->timeline++;
	world->state = DB_IN_PRODUCTION;
	dash_startup_after_promotion();
}

void
insert_row(int index, int row)
{
	XLogRecPtr lsn = log_record(world->last_append = (Record){APPEND, index, row});

	if (!dash_pools_insert(handle_of(index), &(DashKey){.word = row}, row, lsn))
		found_fault("an insert failed");
}

void
insert_rows(int index, int first, int last)
{
	for (int row = first; row <= last; row++)
		insert_row(index, row);
}

void
commit(void)
{
	XLogFlush(log_record((Record){.type = COMMIT}));
	note_moment();
}

void
vacuum_row(int index, int row)
{
	log_record((Record){PRUNE, index, row});
	dash_rely_on_all();
	if (!dash_pools_remove(handle_of(index), &(DashEntry){row, row}, 1))
		found_fault("a removal failed");
	log_record((Record){REMOVE, index, row});
}

static void
set_phase(DashPoolDesc *desc, DashPoolPhase phase)
{
	LWLockAcquire(dash_desc_lock, LW_EXCLUSIVE);
	dash_set_phase(desc, phase);
	LWLockRelease(dash_desc_lock);
}

void
load_pool(int index, void (*meanwhile)(void))
{
	DashHandle	 *handle = handle_of(index);
	DashTable	 *table = world->tables;
	DashPoolDesc *desc;
	Contents	  pages;

	if (dash_handle_read(handle) != NULL)
		found_fault("index %d has a pool already", index);
	LWLockAcquire(dash_desc_lock, LW_EXCLUSIVE);
	desc = dash_plan_next_pool(&handle->tag);
	desc->pool_id = dash_random();
	desc->epoch = 1;
	dash_set_phase(desc, DASH_POOL_CREATING);
	LWLockRelease(dash_desc_lock);

	while (table->pool_id != 0)
		table++;
	*table = (DashTable){desc->pool_id, .epoch = desc->epoch, .changed = true};
	set_phase(desc, DASH_POOL_LOADING);
	if (meanwhile != NULL)
		meanwhile();

	pages = replay(index);
	if (world->state == DB_IN_PRODUCTION)
		dash_rely_on(pages.lsn);
	table->rows |= pages.entries;
	set_phase(desc, DASH_POOL_READY);
	world->promised[index] = desc->pool_id;
	note_moment();
}

void
discard_pool(int index)
{
	world->promised[index] = 0;
	dash_handle_discard(handle_of(index), DASH_REASON_DAMAGED);
}

void
remove_discarded_pools(void)
{
	dash_remove_discarded(1, true);
}

void
check_pools(void)
{
	for (int index = 0; index < NINDEXES; index++)
	{
		const DashTable *table = dash_handle_read(handle_of(index));
		Contents		 pages = replay(index);

		if (world->promised[index] != 0 &&
			(table == NULL || table->pool_id != world->promised[index]))
			found_fault("the pool of index %d was not kept", index);
		if (table != NULL && (table->rows & ~pages.entries) != 0)
			found_fault("the pool of index %d has a false entry", index);
		if (table != NULL && (pages.live & ~table->rows) != 0)
			found_fault("the pool of index %d lacks a live row", index);
	}
}
