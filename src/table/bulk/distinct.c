/*
 * distinct.c
 *	  Counting distinct hashes.
 */
#include "table/bulk/distinct.h"

#define CAPACITY  (1U << DASH_DISTINCT_BITS)
#define MAX_COUNT (CAPACITY / 8 * 7)

size_t
dash_count_distinct(DashDistinct *seen, const DashSlot *items, size_t count)
{
	size_t distinct = 0;

	memset(seen, 0, sizeof(*seen));
	for (size_t i = 0; i < count && distinct < MAX_COUNT; i++)
	{
		uint64_t hash = items[i].word;
		size_t	 at = hash * DASH_MIX_FIRST >> (64 - DASH_DISTINCT_BITS);

		while (seen->items[at] != 0 && items[seen->items[at] - 1].word != hash)
			at = (at + 1) % CAPACITY;
		distinct += seen->items[at] == 0;
		seen->items[at] = (uint32_t) i + 1;
	}
	return distinct;
}
