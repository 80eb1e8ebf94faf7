/*
 * append.h
 *	  Add entries to an index's pages: one at a time, or in bulk for a build.
 */
#ifndef DASH_PAGE_APPEND_H
#define DASH_PAGE_APPEND_H

#include "access/xlogdefs.h"

#include "page/buffer.h"

/* What a writer remembers of its last appends.  Starts zeroed. */
typedef struct DashAppender
{
	int collisions; /* how often the present page was locked by another process */
	int own_pages;	/* how many more pages to start, rather than share the last one */
} DashAppender;

/* Returns the end of the WAL record, if there is one. */
extern XLogRecPtr dash_append(Relation index, const DashMeta *meta, DashAppender *appender,
							  const DashKey *key, uint64 tid);

/* Let appends use this page again, if that is worth an image of it in the WAL. */
extern bool dash_offer_page(Relation index, BlockNumber block, Size free_space);

/* Writes all the pages of an index that nobody else reads or writes. */
typedef struct DashBulk
{
	Relation			 index;
	DashMeta			*meta;
	BlockNumber			 nblocks;
	uint64				 entries;
	BufferAccessStrategy strategy;
	PGAlignedBlock		 page;
} DashBulk;

extern void dash_bulk_begin(DashBulk *bulk, Relation index, DashMeta *meta);
extern void dash_bulk_add(DashBulk *bulk, const DashKey *key, uint64 tid);

/* Writes the metapage.  Until then the index is as it was, whatever is in its file. */
extern void dash_bulk_end(DashBulk *bulk);

#endif /* DASH_PAGE_APPEND_H */
