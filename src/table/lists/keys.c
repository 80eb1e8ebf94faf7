/*
 * keys.c
 *	  Lists of stored keys.
 */
#include <string.h>

#include "pool/persist.h"
#include "table/lists/keys.h"

static bool
stop(DashKeyScan *scan, DashStatus status)
{
	scan->key = NULL;
	scan->status = dash_guard_holds(scan->guard) ? status : DASH_BUSY;
	return false;
}

bool
dash_keys_next(DashTable *table, DashKeyScan *scan)
{
	uint32_t	   previous_rank = scan->rank;
	DashStoredKey *key;
	uint64_t	   link;

	if (scan->key != NULL)
		scan->link = &scan->key->next;
	link = dash_load(scan->link);
	if (link == 0 || !dash_guard_holds(scan->guard))
		return stop(scan, DASH_OK);
	key = dash_pool_at(&table->pool, link, sizeof(DashStoredKey));
	if (key == NULL)
		return stop(scan, dash_pool_trouble(&table->pool));

	scan->rank = dash_load(&key->rank);
	scan->length = dash_load(&key->length);
	if (scan->rank <= previous_rank || scan->length > DASH_MAX_KEY_BYTES ||
		link % DASH_BLOCK_BYTES + sizeof(DashStoredKey) + scan->length > DASH_BLOCK_BYTES)
		return stop(scan, DASH_DAMAGED);
	scan->key = key;
	return true;
}

bool
dash_keys_find(DashTable *table, DashKeyScan *scan, const DashKey *key)
{
	while (dash_keys_next(table, scan))
	{
		if (scan->length == key->length &&
			(key->length == 0 || memcmp(scan->key->bytes, key->bytes, key->length) == 0))
			return true;
	}
	return false;
}

uint64_t
dash_keys_create(DashTable *table, const DashKey *key, uint32_t rank, uint64_t payload)
{
	DashStoredKey header = {.cell = payload, .rank = rank, .length = key->length};
	DashPool	 *pool = &table->pool;
	DashRef ref = dash_slab_allocate(pool, dash_slab_class(sizeof(header) + key->length), &header,
									 sizeof(header));

	if (ref != 0 && key->length > 0)
	{
		DashStoredKey *stored = dash_pool_address(pool, ref);

		memcpy(stored->bytes, key->bytes, key->length);
		dash_flush(pool, stored->bytes, key->length);
	}
	return DASH_LINK | ref;
}
