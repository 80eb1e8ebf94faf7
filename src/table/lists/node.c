/*
 * node.c
 *	  Reading and encoding the nodes of posting lists.
 */
#include <string.h>

#include "table/lists/node.h"

DashStatus
dash_node_view(DashTable *table, uint64_t link, uint32_t height, DashNodeView *view)
{
	uint32_t bytes = dash_slab_class_bytes(dash_link_class(link));
	uint64_t header;

	if ((link & DASH_LINK) == 0 || dash_link_height(link) != height || height > DASH_MAX_HEIGHT ||
		bytes == 0 || bytes - DASH_NODE_HEADER > dash_node_limit(height))
		return DASH_DAMAGED;
	view->node = dash_pool_at(&table->pool, link, bytes);
	if (view->node == NULL)
		return dash_pool_trouble(&table->pool);

	header = dash_load(&view->node->header);
	view->link = link;
	view->capacity = bytes - DASH_NODE_HEADER;
	view->used = header & 0xffff;
	view->last = header >> 16;
	if (view->used == 0 || view->used > view->capacity ||
		(height > 0 && view->used % sizeof(DashBranch) != 0))
		return DASH_DAMAGED;
	return DASH_OK;
}

void
dash_node_copy(const DashNodeView *view, DashNode *copy)
{
	copy->header = dash_node_header(view->used, view->last);
	memcpy(copy->deltas, view->node->deltas, view->used);
}

/* Whatever the nodes hold, this ends, and low <= payload < high. */
DashStatus
dash_node_descend(DashTable *table, DashGuard guard, uint64_t *root, uint64_t payload,
				  DashPath *path)
{
	uint64_t  *cell = root;
	uint64_t   link;
	DashStatus status = dash_cell_read(table, guard, root, &link);

	if (status != DASH_OK)
		return status;
	path->height = dash_link_height(link);
	path->low = DASH_PAYLOAD_FLOOR;
	path->high = DASH_PAYLOAD_CEILING;
	for (uint32_t height = path->height;; height--)
	{
		DashNodeView view;
		DashBranch	*branch;
		uint64_t	 low = DASH_PAYLOAD_FLOOR;

		status = dash_guard_holds(guard) ? dash_node_view(table, link, height, &view) : DASH_BUSY;
		if (status != DASH_OK)
			return status;
		path->links[height] = cell;
		path->views[height] = view;
		if (height == 0)
			return DASH_OK;

		/* From the right, where most payloads arrive. */
		branch = &view.node->branches[view.used / sizeof(DashBranch) - 1];
		for (; branch > view.node->branches && (low = dash_load(&branch->low)) > payload; branch--)
			path->high = dash_min(path->high, low);
		if (low <= payload)
			path->low = dash_max(path->low, low);
		cell = &branch->link;
		link = dash_load(cell);
	}
}

void
dash_leaf_encode(DashNode *leaf, const uint64_t *payloads, uint32_t count)
{
	uint64_t last = DASH_PAYLOAD_FLOOR;
	uint32_t used = 0;

	for (uint32_t i = 0; i < count; last = payloads[i++])
		used += dash_put_delta(leaf->deltas + used, payloads[i] - last);
	leaf->header = dash_node_header(used, last);
}

DashStatus
dash_leaf_decode(const DashNode *leaf, DashRun *run)
{
	uint32_t used = dash_node_used(leaf);
	uint64_t payload = DASH_PAYLOAD_FLOOR;
	uint32_t count = 0;

	for (uint32_t offset = 0; offset < used;)
	{
		uint64_t delta = dash_get_delta(leaf->deltas, &offset, used);

		if (delta == 0)
			return DASH_DAMAGED;
		payload += delta;
		run->payloads[count++] = payload;
	}
	run->count = count;
	return count > 0 && payload == leaf->header >> 16 ? DASH_OK : DASH_DAMAGED;
}

uint64_t
dash_node_create(DashTable *table, const DashNode *node, uint32_t height, uint32_t bytes)
{
	uint32_t size = DASH_NODE_HEADER + dash_node_used(node);
	uint32_t size_class = dash_slab_class(dash_max(bytes, size));

	return dash_make_link(dash_slab_allocate(&table->pool, size_class, node, size), size_class,
						  height);
}
