/*
 * publish.h
 *	  Make a pool for an index, and put it in use.
 *
 * The caller holds the pool lock, or is building an index that nobody else sees.
 * It drafts a note, makes the pool that the note names, and publishes both.
 */
#ifndef DASH_INDEX_PUBLISH_H
#define DASH_INDEX_PUBLISH_H

#include "index/index.h"
#include "index/scratch.h"
#include "table/builder.h"

/* Draft the note before reading the heap, as it fixes the generation. */
extern DashNote dash_draft_note(DashIndex *index);

/* Publish a state that needs no new pool. */
extern void dash_publish_state(DashIndex *index, DashNote *note, DashPoolState state);

/* Publish a new pool with no entries. */
extern void dash_publish_blank(DashIndex *index, DashNote *note, DashPoolState state);

/* Collects the entries of a pool, within maintenance_work_mem. */
typedef struct DashFill
{
	DashIndex	 *index;
	DashBuilder	 *builder;
	uint64		  entries;
	uint64		  keys;		/* distinct ones; known once published */
	bool		  progress; /* report to pg_stat_progress_create_index */
	MemoryContext context;

	DashBuilderHost host;
	DashScratch		scratch;
} DashFill;

extern void dash_fill_begin(DashFill *fill, DashIndex *index, bool progress);

static inline void
dash_fill_add(DashFill *fill, const DashKey *key, uint64 value)
{
	dash_builder_add(fill->builder, key, value);
	fill->entries++;
}

/* Publish the entries as an exact pool, or the index as empty if there are none. */
extern void dash_publish_fill(DashFill *fill, DashNote *note);

#endif /* DASH_INDEX_PUBLISH_H */
