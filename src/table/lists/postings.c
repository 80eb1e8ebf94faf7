/*
 * postings.c
 *	  Reading and changing posting lists.
 *
 * An append writes past the end of a leaf and is published by the store of its
 * header.  Every other change is a transaction.
 */
#include <string.h>

#include "pool/persist.h"
#include "pool/transaction.h"
#include "table/lists/node.h"
#include "table/lists/postings.h"

/* The room to leave in a node, so that it is not moved again at once. */
#define GROWTH(bytes) ((bytes) + (bytes) / 8)

static bool
wants_more(const DashReading *reading)
{
	return reading->count < reading->max &&
		   (reading->backward ? reading->bound > DASH_PAYLOAD_FLOOR + 1
							  : reading->bound < DASH_PAYLOAD_CEILING - 1);
}

static void
take(DashReading *reading, const uint64_t *payloads, uint32_t count)
{
	uint64_t *out = reading->payloads;
	size_t	  taken = reading->count;
	uint64_t  bound = reading->bound;

	for (uint32_t i = 0; i < count && taken < reading->max; i++)
	{
		uint64_t payload = payloads[reading->backward ? count - 1 - i : i];

		if (reading->backward ? payload < bound : payload > bound)
			out[taken++] = bound = payload;
	}
	reading->count = taken;
	reading->bound = bound;
}

/*
 * Each leaf is validated on its own, and decoded from a copy afterwards.  So even
 * a list that is appended to without pause leaves a reader time enough.
 */
static DashStatus
read_leaf(DashTable *table, DashGuard guard, uint64_t *cell, DashReading *reading)
{
	uint64_t next =
		reading->backward ? dash_min(reading->bound, DASH_PAYLOAD_CEILING) - 1 : reading->bound + 1;
	DashPath   path;
	DashNode   leaf;
	DashRun	   run;
	DashStatus status = dash_node_descend(table, guard, cell, next, &path);

	if (status == DASH_OK)
		dash_node_copy(&path.views[0], &leaf);
	if (!dash_guard_holds(guard))
		return DASH_BUSY;
	if (status != DASH_OK || (status = dash_leaf_decode(&leaf, &run)) != DASH_OK)
		return status;

	take(reading, run.payloads, run.count);
	if (reading->count < reading->max)
		reading->bound = reading->backward ? dash_min(reading->bound, path.low)
										   : dash_max(reading->bound, path.high - 1);
	return DASH_OK;
}

DashStatus
dash_postings_read(DashTable *table, DashGuard guard, uint64_t *cell, DashReading *reading)
{
	uint64_t   contents = dash_cell_peek(table, table->width, cell);
	DashStatus status = DASH_OK;

	if (!dash_guard_holds(guard))
		return DASH_BUSY;
	if (dash_is_payload(contents))
		take(reading, &contents, 1);
	else
	{
		while (status == DASH_OK && wants_more(reading))
			status = read_leaf(table, guard, cell, reading);
	}
	return status;
}

/* Replace the link to the node at a height of the path. */
static void
relink(DashTable *table, const DashPath *path, uint32_t height, uint64_t link)
{
	if (height == path->height)
		dash_cell_write(table, path->links[height], link);
	else
		dash_undo_store(&table->pool, path->links[height], link);
}

/* Replace that node: where it is if it fits, else in a larger class.  Returns its link. */
static uint64_t
rewrite(DashTable *table, const DashPath *path, uint32_t height, const DashNode *node)
{
	const DashNodeView *view = &path->views[height];
	uint32_t			size = DASH_NODE_HEADER + dash_node_used(node);
	uint32_t			limit = DASH_NODE_HEADER + dash_node_limit(height);
	uint64_t			link = view->link;

	if (dash_node_used(node) > view->capacity)
	{
		dash_slab_free(&table->pool, link);
		link = dash_node_create(table, node, height, dash_min(GROWTH(size), limit));
		relink(table, path, height, link);
	}
	else if (dash_undo_save(&table->pool, view->node, size))
		memcpy(view->node, node, size);
	return link;
}

/* Put a payload that is not the last into a copy of a leaf.  DASH_CONFLICT if it is there. */
static DashStatus
splice(const DashNodeView *view, uint64_t payload, DashNode *leaf)
{
	const uint8_t *deltas = view->node->deltas;
	uint64_t	   before = DASH_PAYLOAD_FLOOR;
	uint64_t	   after = DASH_PAYLOAD_FLOOR;
	uint32_t	   start = 0;
	uint32_t	   end = 0;

	while (after < payload)
	{
		before = after;
		start = end;
		after += dash_get_delta(deltas, &end, view->used);
		if (after == before)
			return DASH_DAMAGED;
	}
	if (after == payload)
		return DASH_CONFLICT;

	memcpy(leaf->deltas, deltas, start);
	start += dash_put_delta(leaf->deltas + start, payload - before);
	start += dash_put_delta(leaf->deltas + start, after - payload);
	memcpy(leaf->deltas + start, deltas + end, view->used - end);
	leaf->header = dash_node_header(start + view->used - end, view->last);
	return DASH_OK;
}

/*
 * Move the upper part of an overfull node to "right", and return its low.  At the end
 * of the list that is only the newcomer, so that ascending payloads fill their nodes.
 */
static uint64_t
divide(DashTable *table, DashNode *node, uint32_t height, bool at_end, DashNode *right)
{
	DashRun	 run;
	uint32_t count = dash_node_used(node) / sizeof(DashBranch);
	uint32_t kept;

	if (height > 0)
	{
		kept = at_end ? count - 1 : count / 2;
		node->header = kept * sizeof(DashBranch);
		right->header = (count - kept) * sizeof(DashBranch);
		memcpy(right->branches, &node->branches[kept], right->header);
		return right->branches[0].low;
	}
	if (dash_leaf_decode(node, &run) != DASH_OK)
	{
		node->header = right->header = 0;
		dash_pool_fail(&table->pool, DASH_DAMAGED);
		return 0;
	}
	kept = at_end ? run.count - 1 : run.count / 2;
	dash_leaf_encode(node, run.payloads, kept);
	dash_leaf_encode(right, run.payloads + kept, run.count - kept);
	return run.payloads[kept];
}

/* Which branch of the node at that height the path takes. */
static uint32_t
branch_taken(const DashPath *path, uint32_t height)
{
	return ((char *) path->links[height - 1] - (char *) path->views[height].node->branches) /
		   sizeof(DashBranch);
}

/* Store a changed leaf, splitting it and the nodes above it as far as needed. */
static void
store_grown(DashTable *table, const DashPath *path, DashNode *node, bool at_end)
{
	uint32_t height = 0;

	for (; dash_node_used(node) > dash_node_limit(height); height++)
	{
		DashNode   right;
		DashBranch branch = {.low = divide(table, node, height, at_end, &right)};
		uint64_t   left = rewrite(table, path, height, node);
		uint32_t   index;

		branch.link = dash_node_create(table, &right, height, height == 0 ? DASH_LEAF_BYTES : 0);
		if (height == path->height)
		{
			node->header = 2 * sizeof(DashBranch);
			node->branches[0] = (DashBranch){DASH_PAYLOAD_FLOOR, left};
			node->branches[1] = branch;
			relink(table, path, height, dash_node_create(table, node, height + 1, 0));
			return;
		}

		index = branch_taken(path, height + 1) + 1;
		dash_node_copy(&path->views[height + 1], node);
		memmove(&node->branches[index + 1], &node->branches[index],
				dash_node_used(node) - index * sizeof(DashBranch));
		node->branches[index] = branch;
		node->header += sizeof(DashBranch);
	}
	rewrite(table, path, height, node);
}

uint64_t
dash_postings_create(DashTable *table, const uint64_t *payloads, uint32_t count)
{
	DashNode leaf;

	dash_leaf_encode(&leaf, payloads, count);
	return dash_node_create(table, &leaf, 0, 0);
}

static DashStatus
start_list(DashTable *table, uint64_t *cell, uint64_t first, uint64_t second)
{
	uint64_t   payloads[] = {dash_min(first, second), dash_max(first, second)};
	DashStatus status = dash_transaction_begin_small(&table->pool);

	if (status != DASH_OK)
		return status;
	dash_cell_write(table, cell, dash_postings_create(table, payloads, 2));
	return dash_transaction_commit(&table->pool);
}

static void
append_in_place(DashTable *table, const DashNodeView *view, uint64_t payload)
{
	uint8_t *end = view->node->deltas + view->used;
	uint32_t length = dash_put_delta(end, payload - view->last);

	dash_persist(&table->pool, end, length);
	dash_kill_point("append");
	dash_store(&view->node->header, dash_node_header(view->used + length, payload));
	dash_persist(&table->pool, &view->node->header, DASH_NODE_HEADER);
}

DashStatus
dash_postings_insert(DashTable *table, DashGuard guard, uint64_t *cell, uint64_t payload)
{
	DashPath			path;
	const DashNodeView *view = &path.views[0];
	DashNode			leaf;
	uint64_t			contents = dash_cell_peek(table, table->width, cell);
	DashStatus			status;

	dash_assert(dash_is_locked(guard.version));
	if (dash_is_payload(contents))
		return contents == payload ? DASH_OK : start_list(table, cell, contents, payload);
	status = dash_node_descend(table, guard, cell, payload, &path);
	if (status != DASH_OK)
		return status;

	if (payload > view->last)
	{
		uint32_t used = view->used + dash_put_delta(leaf.deltas + view->used, payload - view->last);

		if (used <= view->capacity)
		{
			append_in_place(table, view, payload);
			return DASH_OK;
		}
		dash_node_copy(view, &leaf);
		leaf.header = dash_node_header(used, payload);
	}
	else if ((status = splice(view, payload, &leaf)) != DASH_OK)
	{
		/* The payload may be there by the append of a process that died before its flush. */
		dash_persist(&table->pool, &view->node->header, DASH_NODE_HEADER);
		return status == DASH_CONFLICT ? DASH_OK : status;
	}

	status = dash_node_used(&leaf) <= dash_node_limit(0)
				 ? dash_transaction_begin_small(&table->pool)
				 : dash_transaction_begin(&table->pool);
	if (status != DASH_OK)
		return status;
	store_grown(table, &path, &leaf, payload > view->last && path.high == DASH_PAYLOAD_CEILING);
	return dash_transaction_commit(&table->pool);
}

/* Free the path's leaf, and every node that this leaves without a child. */
static void
unlink_leaf(DashTable *table, const DashPath *path)
{
	uint32_t height = 0;
	uint32_t index;
	DashNode node;

	do
		dash_slab_free(&table->pool, path->views[height++].link);
	while (height <= path->height && path->views[height].used == sizeof(DashBranch));
	if (height > path->height)
	{
		relink(table, path, path->height, 0);
		return;
	}

	index = branch_taken(path, height);
	dash_node_copy(&path->views[height], &node);
	node.header -= sizeof(DashBranch);
	memmove(&node.branches[index], &node.branches[index + 1],
			dash_node_used(&node) - index * sizeof(DashBranch));
	if (height == path->height && dash_node_used(&node) == sizeof(DashBranch))
	{
		dash_slab_free(&table->pool, path->views[height].link);
		relink(table, path, height, node.branches[0].link);
	}
	else
		rewrite(table, path, height, &node);
}

/*
 * Append a leaf's remaining payloads to the leaf on its left, if they fit with room to
 * spare.  Deletions come in ascending order, so that one has been thinned already.
 */
static bool
join_left(DashTable *table, const DashPath *path, const DashRun *run)
{
	uint32_t	 index = path->height > 0 ? branch_taken(path, 1) : 0;
	DashNodeView left;
	DashNode	 node;
	uint32_t	 used;

	if (index == 0 ||
		dash_node_view(table, path->views[1].node->branches[index - 1].link, 0, &left) != DASH_OK ||
		left.last >= run->payloads[0])
		return false;
	dash_node_copy(&left, &node);
	used = left.used;
	for (uint32_t i = 0; i < run->count && used <= left.capacity; left.last = run->payloads[i++])
		used += dash_put_delta(node.deltas + used, run->payloads[i] - left.last);
	if (GROWTH(used) > left.capacity)
		return false;

	node.header = dash_node_header(used, left.last);
	if (dash_undo_save(&table->pool, left.node, DASH_NODE_HEADER + used))
		memcpy(left.node, &node, DASH_NODE_HEADER + used);
	return true;
}

/* Drop payloads from a run.  Returns how many of the entries lie below "high". */
static size_t
subtract(DashRun *run, const DashEntry *entries, size_t count, uint64_t high)
{
	size_t	 next = 0;
	uint32_t kept = 0;

	for (uint32_t i = 0; i < run->count; i++)
	{
		while (next < count && entries[next].value < run->payloads[i])
			next++;
		if (next == count || entries[next].value != run->payloads[i])
			run->payloads[kept++] = run->payloads[i];
	}
	run->count = kept;
	while (next < count && entries[next].value < high)
		next++;
	return next;
}

size_t
dash_postings_remove(DashTable *table, DashGuard guard, uint64_t *cell, const DashEntry *entries,
					 size_t count)
{
	DashPath   path;
	DashNode   leaf;
	DashRun	   run;
	uint32_t   before;
	uint64_t   contents = dash_cell_peek(table, table->width, cell);
	DashStatus status;

	dash_assert(dash_is_locked(guard.version) && table->pool.held != 0);
	if (dash_is_payload(contents))
	{
		run.count = 1;
		run.payloads[0] = contents;
		subtract(&run, entries, count, DASH_PAYLOAD_CEILING);
		if (run.count == 0)
			dash_cell_write(table, cell, 0);
		return count;
	}

	status = dash_node_descend(table, guard, cell, entries[0].value, &path);
	if (status == DASH_OK)
	{
		dash_node_copy(&path.views[0], &leaf);
		status = dash_leaf_decode(&leaf, &run);
	}
	if (status != DASH_OK)
	{
		dash_pool_fail(&table->pool, status == DASH_BUSY ? DASH_DAMAGED : status);
		return count;
	}

	before = run.count;
	count = dash_max(subtract(&run, entries, count, path.high), 1);
	if (run.count == before)
		return count;
	if (run.count == 1 && path.height == 0 &&
		dash_cell_fits(table->width, &table->packing, run.payloads[0]))
	{
		dash_slab_free(&table->pool, path.views[0].link);
		dash_cell_write(table, cell, run.payloads[0]);
	}
	else if (run.count == 0 || join_left(table, &path, &run))
		unlink_leaf(table, &path);
	else
	{
		/* The sum of two differences never takes more bytes than both, so this fits. */
		dash_leaf_encode(&leaf, run.payloads, run.count);
		rewrite(table, &path, 0, &leaf);
	}
	return count;
}
