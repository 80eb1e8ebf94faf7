/*
 * builder.h
 *	  Make a table from many entries at once, in bounded memory.
 *
 * No lock is held and no resource is owned while a callback runs, other than
 * memory from allocate() and *table, so a callback may longjmp away.
 */
#ifndef DASH_TABLE_BUILDER_H
#define DASH_TABLE_BUILDER_H

#include "table/table.h"

typedef struct DashBuilder DashBuilder;

typedef struct DashBuilderHost
{
	void  *context;		 /* passed to each callback */
	size_t memory_limit; /* at least 1 MB */

	/* These never return failure. */
	void *(*allocate)(void *context, size_t bytes);
	void (*release)(void *context, void *memory);

	/* A scratch file, written from start to end. */
	void (*spill)(void *context, const void *data, size_t bytes);
	void (*unspill)(void *context, uint64_t offset, void *data, size_t bytes);

	/* Called often while the table is filled. */
	void (*progress)(void *context, uint64_t entries_done);
} DashBuilderHost;

extern DashBuilder *dash_builder_begin(const DashBuilderHost *host, const DashLayout *layout);

/* Entries are distinct, and usually come in nearly ascending order of payload. */
extern void dash_builder_add(DashBuilder *builder, const DashKey *key, uint64_t payload);

/*
 * Create the table, with about fillfactor percent of its slots in use, and count
 * its distinct keys.  *table is set as soon as there is one, and the caller
 * closes it even after a failure.  The builder is released either way.
 *
 * The count is of whole words, even in a narrow table.  There it can fall short, though never
 * exceed: words that share a short word may count as one, if the hashes that agree with theirs
 * in the top 8 bits have more entries than fit in a tenth of the memory, at 16 bytes each.
 */
extern DashStatus dash_builder_finish(DashBuilder *builder, const char *directory,
									  const DashHost *host, int fillfactor, DashTable **table,
									  uint64_t *keys);

#endif /* DASH_TABLE_BUILDER_H */
