/*
 * link.h
 *	  Links to the nodes of posting lists, and keeping one in a cell of either width.
 *
 * A link gives a node's reference, size class and height.  A narrow cell has room only for a
 * short link: where the node is, and whether it is a leaf.  The class is then read from the block
 * map, and the height of an inner node from the link to its first child.
 */
#ifndef DASH_TABLE_LISTS_LINK_H
#define DASH_TABLE_LISTS_LINK_H

#include "table/core/local.h"

DASH_INLINE uint64_t
dash_make_link(DashRef ref, uint32_t size_class, uint32_t height)
{
	return DASH_LINK | (uint64_t) height << 56 | (uint64_t) size_class << 48 | ref;
}

DASH_INLINE uint32_t
dash_link_height(uint64_t link)
{
	return link >> 56 & 0x7f;
}

DASH_INLINE uint32_t
dash_link_class(uint64_t link)
{
	return link >> 48 & 0xff;
}

/* Where a short link leads, or 0 if that is beyond the parts that this process has mapped. */
extern DashRef dash_short_link_ref(const DashPool *pool, uint64_t short_link);

extern DashStatus dash_short_link_expand(DashTable *table, DashGuard guard, uint64_t *link);

/* Read a cell's payload or its whole link.  The guard is tested before a link is followed. */
DASH_INLINE DashStatus
dash_cell_read(DashTable *table, DashGuard guard, const uint64_t *cell, uint64_t *contents)
{
	*contents = dash_cell_peek(table, table->width, cell);
	if (table->width == DASH_WIDE || (*contents & DASH_LINK) == 0)
		return DASH_OK;
	return dash_short_link_expand(table, guard, contents);
}

/*
 * In a transaction: the cell for a link, for a payload that fits, or for zero.  The transaction
 * fails with EFBIG if the link has to be short, and leads beyond the pool's first 256 GB.
 */
extern uint64_t dash_cell_make(DashTable *table, uint64_t contents);

/* Likewise, and put it in place of another. */
extern void dash_cell_write(DashTable *table, uint64_t *cell, uint64_t contents);

#endif /* DASH_TABLE_LISTS_LINK_H */
