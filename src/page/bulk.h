/*
 * bulk.h
 *	  Write all the pages of an index that nobody else reads or writes.
 */
#ifndef DASH_PAGE_BULK_H
#define DASH_PAGE_BULK_H

#include "page/buffer.h"

typedef struct DashBulk
{
	BlockNumber nblocks; /* written so far */
	uint64		entries;

	/* private */
	Relation			 index;
	DashMeta			*meta;
	BlockNumber			 table_blocks;
	MemoryContext		 context;
	BufferAccessStrategy strategy;
	DashMapEntry		*map;
	size_t				 map_capacity;
	int					 bits;
	Page				*tails;	 /* for each slice of so many bits, its unwritten page or NULL */
	BlockNumber			 ntails; /* several slices may share one */
} DashBulk;

/*
 * Add the entries in the order of the table's blocks.  The build keeps a page in memory for each
 * slice: 2 MB for ten million rows.
 */
extern void dash_bulk_begin(DashBulk *bulk, Relation index, DashMeta *meta,
							BlockNumber table_blocks);
extern void dash_bulk_add(DashBulk *bulk, const DashKey *key, uint64 tid);

/* Writes the metapage.  Until then the index is as it was, whatever is in its file. */
extern void dash_bulk_end(DashBulk *bulk);

#endif /* DASH_PAGE_BULK_H */
