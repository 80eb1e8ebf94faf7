/*
 * publish.c
 *	  Make a pool for an index, and put it in use.
 */
#include "postgres.h"

#include "commands/progress.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "utils/memutils.h"

#include "compat.h"
#include "home/files.h"
#include "home/home.h"
#include "index/publish.h"

static DashLayout
layout_of(const DashIndex *index)
{
	return (DashLayout){.scheme = index->meta.scheme,
						.stash_buckets = index->meta.stash_buckets,
						.store_keys = index->meta.key.kind == DASH_KEY_STORED,
						.seed = index->meta.key.seed,
						.annex_bytes = sizeof(DashAnnex)};
}

static void cannot_create(const DashIndex *index) pg_attribute_noreturn();

static void
cannot_create(const DashIndex *index)
{
	dash_home_error("create", RelationGetRelationName(index->relation));
}

DashNote
dash_draft_note(DashIndex *index)
{
	DashNote note = {.pool_id = dash_random(),
					 .database_stamp = dash_database_stamp(),
					 .rebuild_time = index->handle->note.rebuild_time,
					 .rebuild_reason = index->handle->note.rebuild_reason};
	char	*path = dash_relation_path(index->relation);

	strlcpy(note.relation_path, path, sizeof(note.relation_path));
	pfree(path);

	/* In this order, dash_condemn_all() cannot leave our generation marked as unused. */
	note.generation = dash_home_state->generation.number;
	pg_memory_barrier();
	dash_shared->generation_used = true;

	if (!dash_make_index_directory(&index->handle->name))
		cannot_create(index);
	return note;
}

void
dash_publish_state(DashIndex *index, DashNote *note, DashPoolState state)
{
	note->state = state;
	if (!dash_note_write(&index->handle->name, note))
		cannot_create(index);
	if (state == DASH_POOL_NONE)
		dash_announce_removal(&index->handle->name);
	else
		dash_announce_change(&index->handle->name);
}

static void
make_pool_directory(char *path, const DashIndex *index, const DashNote *note)
{
	dash_pool_path(path, &index->handle->name, note->pool_id);
	if (!dash_make_directory(path))
		cannot_create(index);
}

static void
abandon(const char *path, DashTable *table)
{
	int saved_errno = errno;

	if (table != NULL)
		dash_table_close(table);
	dash_remove_tree(path);
	errno = saved_errno;
}

/* "status" is that of the table's creation. */
static void
publish_table(DashIndex *index, DashNote *note, const char *path, DashTable *table,
			  DashStatus status)
{
	DashHandle *handle = index->handle;
	DashAnnex  *annex = status == DASH_OK ? dash_table_annex(table, sizeof(DashAnnex)) : NULL;

	if (annex != NULL)
	{
		annex->ring.epoch = handle->epoch;
		dash_table_persist(table, &annex->ring.epoch, sizeof(annex->ring.epoch));
	}
	else if (status != DASH_SYSTEM_ERROR)
		errno = status == DASH_INTERRUPTED ? EINTR : EIO;

	if (annex == NULL || !dash_note_write(&handle->name, note))
	{
		/* If only the sync of the note failed, others may have the pool open by now. */
		abandon(path, table);
		dash_announce_removal(&handle->name);
		if (status == DASH_INTERRUPTED)
			dash_handle_interrupts();
		cannot_create(index);
	}
	dash_handle_adopt(handle, note, table);
	dash_announce_change(&handle->name);
	annex->announced = true;
}

void
dash_publish_blank(DashIndex *index, DashNote *note, DashPoolState state)
{
	char	   path[MAXPGPATH];
	DashLayout layout = layout_of(index);
	DashTable *table = NULL;
	DashStatus status;

	make_pool_directory(path, index, note);
	status = dash_table_create(path, dash_host(), &layout, 0, &table);
	note->state = state;
	publish_table(index, note, path, table, status);
}

static void *
allocate(void *context, size_t bytes)
{
	return MemoryContextAllocHuge(((DashFill *) context)->context, bytes);
}

static void
release(void *context, void *memory)
{
	pfree(memory);
}

static void
spill(void *context, const void *data, size_t bytes)
{
	dash_scratch_append(&((DashFill *) context)->scratch, data, bytes);
}

static void
unspill(void *context, uint64_t offset, void *data, size_t bytes)
{
	dash_scratch_read(&((DashFill *) context)->scratch, offset, data, bytes);
}

static void
report_progress(void *context, uint64_t entries_done)
{
	DashFill *fill = context;

	if (fill->progress)
		pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_DONE, (int64) entries_done);
	dash_index_pause(fill->index);
}

void
dash_fill_begin(DashFill *fill, DashIndex *index, bool progress)
{
	DashLayout layout = layout_of(index);

	*fill = (DashFill){.index = index, .progress = progress};
	fill->context =
		AllocSetContextCreate(CurrentMemoryContext, "dash fill", ALLOCSET_DEFAULT_SIZES);
	fill->host = (DashBuilderHost){.context = fill,
								   .memory_limit = (size_t) Max(maintenance_work_mem, 1024) * 1024,
								   .allocate = allocate,
								   .release = release,
								   .spill = spill,
								   .unspill = unspill,
								   .progress = report_progress};
	fill->builder = dash_builder_begin(&fill->host, &layout);
}

static void
publish_filled_table(DashFill *fill, DashNote *note)
{
	char path[MAXPGPATH];

	/* Not on the stack, where longjmp could lose its value. */
	DashTable		  **table = MemoryContextAllocZero(fill->context, sizeof(DashTable *));
	volatile DashStatus status;

	make_pool_directory(path, fill->index, note);
	PG_TRY();
	{
		status = dash_builder_finish(fill->builder, path, dash_host(), fill->index->meta.fillfactor,
									 table, &fill->keys);
	}
	PG_CATCH();
	{
		abandon(path, *table);
		PG_RE_THROW();
	}
	PG_END_TRY();

	note->state = DASH_POOL_EXACT;
	publish_table(fill->index, note, path, *table, status);
}

void
dash_publish_fill(DashFill *fill, DashNote *note)
{
	if (fill->entries > 0)
		publish_filled_table(fill, note);
	else
		dash_publish_state(fill->index, note, DASH_POOL_EMPTY);

	dash_scratch_close(&fill->scratch);
	MemoryContextDelete(fill->context);
}
