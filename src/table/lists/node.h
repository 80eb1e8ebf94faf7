/*
 * node.h
 *	  The nodes of a posting list, which is a B+-tree of payloads.
 *
 * A leaf holds the differences between its payloads, seven bits to a byte.  A node is
 * as large as its size class, which the link to it gives along with its height.
 */
#ifndef DASH_TABLE_LISTS_NODE_H
#define DASH_TABLE_LISTS_NODE_H

#include "pool/slab.h"
#include "table/lists/link.h"

#define DASH_LEAF_BYTES	 256
#define DASH_INNER_BYTES 512
#define DASH_MAX_HEIGHT	 12

#define DASH_NODE_HEADER	 ((uint32_t) sizeof(uint64_t))
#define DASH_MAX_DELTA_BYTES 7

/* A child holds the payloads from its "low" up to the next one's.  The first "low" is unused. */
typedef struct DashBranch
{
	uint64_t low;
	uint64_t link;
} DashBranch;

/* In private memory a node may be overfull, until it is split. */
typedef struct DashNode
{
	/* The bytes in use after this, and above them a leaf's last payload: one store appends. */
	uint64_t header;
	union
	{
		uint8_t	   deltas[DASH_INNER_BYTES];
		DashBranch branches[DASH_INNER_BYTES / sizeof(DashBranch)];
	};
} DashNode;

/* The payloads of a leaf. */
typedef struct DashRun
{
	uint32_t count;
	uint64_t payloads[DASH_LEAF_BYTES + DASH_MAX_DELTA_BYTES];
} DashRun;

/* A node in the pool whose header has been read, once, and found to make sense. */
typedef struct DashNodeView
{
	uint64_t  link;
	DashNode *node;
	uint32_t  capacity; /* the bytes that may follow the header */
	uint32_t  used;
	uint64_t  last;
} DashNodeView;

/* The way from a list's root to the leaf for some payload. */
typedef struct DashPath
{
	uint32_t	 height;
	uint64_t	*links[DASH_MAX_HEIGHT + 1]; /* by height: its branch's link, or the cell */
	DashNodeView views[DASH_MAX_HEIGHT + 1];
	uint64_t	 low; /* the leaf is for the payloads in [low, high) */
	uint64_t	 high;
} DashPath;

DASH_INLINE uint64_t
dash_node_header(uint32_t used, uint64_t last)
{
	return last << 16 | used;
}

DASH_INLINE uint32_t
dash_node_used(const DashNode *node)
{
	return node->header & 0xffff;
}

DASH_INLINE uint32_t
dash_node_limit(uint32_t height)
{
	return (height == 0 ? DASH_LEAF_BYTES : DASH_INNER_BYTES) - DASH_NODE_HEADER;
}

/* Returns the number of bytes written. */
DASH_INLINE uint32_t
dash_put_delta(uint8_t *out, uint64_t delta)
{
	uint32_t length = 0;

	for (; delta >= 0x80; delta >>= 7)
		out[length++] = (uint8_t) delta | 0x80;
	out[length++] = (uint8_t) delta;
	return length;
}

/* Returns 0, which is no valid difference, if the bytes end too soon or too late. */
DASH_INLINE uint64_t
dash_get_delta(const uint8_t *bytes, uint32_t *offset, uint32_t end)
{
	uint64_t delta = 0;

#pragma GCC unroll 7
	for (uint32_t shift = 0; shift < 7 * DASH_MAX_DELTA_BYTES; shift += 7)
	{
		uint8_t byte;

		if (*offset >= end)
			break;
		byte = bytes[(*offset)++];
		delta |= (uint64_t) (byte & 0x7f) << shift;
		if (byte < 0x80)
			return delta;
	}
	return 0;
}

extern DashStatus dash_node_view(DashTable *table, uint64_t link, uint32_t height,
								 DashNodeView *view);

/* Copy the part of a node that is in use. */
extern void dash_node_copy(const DashNodeView *view, DashNode *copy);

/* The guard is tested before each link is followed. */
extern DashStatus dash_node_descend(DashTable *table, DashGuard guard, uint64_t *root,
									uint64_t payload, DashPath *path);

extern void		  dash_leaf_encode(DashNode *leaf, const uint64_t *payloads, uint32_t count);
extern DashStatus dash_leaf_decode(const DashNode *leaf, DashRun *run);

/* In a transaction: allocate a node of at least that many bytes, and return its link. */
extern uint64_t dash_node_create(DashTable *table, const DashNode *node, uint32_t height,
								 uint32_t bytes);

#endif /* DASH_TABLE_LISTS_NODE_H */
