/*
 * tables.c
 *	  Tables that are sets of rows, and that check what table.h and seal.h ask of their callers.
 */
#include "postgres.h"

#include "pool/parts.h"
#include "server/world.h"

static DashTable *
find_table(const char *directory)
{
	uint64 pool_id = strtoull(last_dir_separator(directory) + 1, NULL, 16);

	for (int i = 0; i < DASH_MAX_POOLS; i++)
	{
		if (pool_id != 0 && world->tables[i].pool_id == pool_id)
			return &world->tables[i];
	}
	return NULL;
}

DashStatus
dash_table_open(const char *directory, const DashHost *host, DashTable **table)
{
	if ((*table = find_table(directory)) == NULL)
		return DASH_MISSING;
	if (host->epoch < (*table)->lowest_epoch)
		found_fault("a pool was opened in an epoch that had ended in a crash");
	(*table)->epoch = host->epoch;
	return DASH_OK;
}

void
dash_table_close(DashTable *table)
{
}

bool
dash_table_formatted(const DashTable *table)
{
	return true;
}

DashStatus
dash_table_stats(DashTable *table, DashTableStats *stats)
{
	return DASH_OK;
}

static DashStatus
set_rows(DashTable *table, Rows rows)
{
	if (table->seal != 0 || table->durable_seal != 0)
		found_fault("a pool was changed under its seal");
	table->rows = rows;
	table->changed = true;
	return DASH_OK;
}

DashStatus
dash_table_insert(DashTable *table, const DashKey *key, uint64_t payload)
{
	return set_rows(table, table->rows | ROW(payload));
}

DashStatus
dash_table_delete(DashTable *table, const DashEntry *entries, size_t count)
{
	Rows rows = table->rows;

	for (size_t i = 0; i < count; i++)
		rows &= ~ROW(entries[i].value);
	return set_rows(table, rows);
}

bool
dash_parts_write_seal(DashPartName first, uint64_t seal)
{
	find_table(first.directory)->seal = seal;
	return true;
}

DashStatus
dash_parts_check_seal(DashPartName first, uint64_t seal)
{
	const DashTable *table = find_table(first.directory);

	return table == NULL ? DASH_MISSING : table->seal != seal ? DASH_CONFLICT : DASH_OK;
}

bool
dash_parts_sync(DashPartName first)
{
	DashTable *table = find_table(first.directory);

	table->durable_seal = table->seal;
	table->changed = false;
	return true;
}

bool
dash_parts_remove(DashPartName first, bool truncate)
{
	DashTable *table = find_table(first.directory);

	if (table != NULL)
		memset(table, 0, sizeof(*table));
	return true;
}

bool
dash_parts_back(DashPartName first)
{
	return true;
}

uint64_t
dash_parts_bytes(DashPartName first)
{
	return 0;
}
