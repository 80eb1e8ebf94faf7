/*
 * link.c
 *	  Short links.
 *
 * A short link places a node as if the pool's parts were laid end to end, in units of 8 bytes.
 */
#include <errno.h>

#include "pool/block.h"
#include "pool/undo.h"
#include "table/lists/node.h"

/* Set in a short link to an inner node.  The node's place is in the bits below. */
#define INNER (DASH_SHORT_LINK >> 1)

#define PLACE_UNIT sizeof(uint64_t)

DashRef
dash_short_link_ref(const DashPool *pool, uint64_t short_link)
{
	uint64_t offset = short_link % INNER * PLACE_UNIT;

	for (uint32_t part = 0; part < pool->nmapped; offset -= pool->parts[part++].size)
	{
		if (offset < pool->parts[part].size)
			return dash_make_ref(part, offset);
	}
	return 0;
}

/* If the node is freed meanwhile the link is nonsense, but then the guard no longer holds. */
DashStatus
dash_short_link_expand(DashTable *table, DashGuard guard, uint64_t *link)
{
	DashPool *pool = &table->pool;
	DashRef	  ref = dash_short_link_ref(pool, *link);
	uint32_t  height = 0;
	uint64_t  block;

	if (!dash_guard_holds(guard))
		return DASH_BUSY;
	if (ref == 0)
	{
		DashStatus status = dash_pool_map_parts(pool);

		if (status != DASH_OK)
			return status;
		ref = dash_short_link_ref(pool, *link);
	}
	if (!dash_pool_holds(pool, ref, DASH_NODE_HEADER))
		return DASH_DAMAGED;

	block = dash_block_describe(pool, ref);
	if ((uint8_t) block != DASH_BLOCK_SLAB)
		return DASH_DAMAGED;
	if ((*link & INNER) != 0)
	{
		const DashNode *node = dash_pool_at(pool, ref, DASH_NODE_HEADER + sizeof(DashBranch));

		if (node == NULL)
			return dash_pool_trouble(pool);
		height = dash_link_height(dash_load(&node->branches[0].link)) + 1;
	}
	*link = dash_make_link(ref, (uint8_t) (block >> 8), height);
	return DASH_OK;
}

static uint64_t
shorten(DashPool *pool, uint64_t link)
{
	uint64_t offset = dash_ref_offset(link);

	for (uint32_t part = 0; part < dash_ref_part(link); part++)
		offset += pool->parts[part].size;
	if (offset / PLACE_UNIT >= INNER && pool->trouble == DASH_OK)
	{
		errno = EFBIG;
		dash_pool_fail(pool, DASH_SYSTEM_ERROR);
	}
	return DASH_SHORT_LINK | (dash_link_height(link) > 0 ? INNER : 0) | offset / PLACE_UNIT;
}

uint64_t
dash_cell_make(DashTable *table, uint64_t contents)
{
	dash_assert(table->pool.held != 0);
	if (table->width == DASH_WIDE)
		return contents;
	if ((contents & DASH_LINK) == 0)
		return dash_cell_pack(DASH_NARROW, &table->packing, contents);

	/* A link from a branch has not been followed yet, and its part may be new to this process. */
	if (table->pool.trouble != DASH_OK || dash_pool_at(&table->pool, contents, 1) == NULL)
		return 0;
	return shorten(&table->pool, contents);
}

void
dash_cell_write(DashTable *table, uint64_t *cell, uint64_t contents)
{
	uint64_t tag = table->width == DASH_NARROW ? *cell & DASH_TAG_MASK : 0;

	dash_undo_store(&table->pool, cell, tag | dash_cell_make(table, contents));
}
