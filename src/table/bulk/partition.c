/*
 * partition.c
 *	  Buffering and spilling the builder's input.
 *
 * In a run, each partition is followed by the length of the next.  So reading takes
 * only one small cursor for each run, however little memory there is.
 */
#include "pool/system.h"

#include "table/bulk/partition.h"

/* With this many pages for each partition, those partly filled waste little. */
#define PAGES_PER_PARTITION 8
#define MAX_PAGE_UNITS		2048

void *
dash_allocate_large(const DashBuilderHost *host, size_t bytes)
{
	char  *memory = host->allocate(host->context, bytes);
	size_t skip = -(uintptr_t) memory % DASH_EXTENT_BYTES;

	if (bytes >= skip + DASH_EXTENT_BYTES)
		(void) madvise(memory + skip, (bytes - skip) / DASH_EXTENT_BYTES * DASH_EXTENT_BYTES,
					   MADV_HUGEPAGE);
	return memory;
}

void
dash_partitions_begin(DashPartitions *set, const DashBuilderHost *host, size_t bytes)
{
	size_t units = bytes / sizeof(DashSlot);

	memset(set, 0, sizeof(*set));
	set->host = host;

	/* An odd number of cache lines, or the ends of all pages would share a cache set. */
	set->page_units =
		(dash_min(units / DASH_PARTITIONS / PAGES_PER_PARTITION, MAX_PAGE_UNITS) & ~7U) + 4;
	set->npages = bytes / (set->page_units * sizeof(DashSlot) + sizeof(uint32_t));
	set->memory =
		dash_allocate_large(host, (size_t) set->npages * set->page_units * sizeof(DashSlot));
	set->next_page = host->allocate(host->context, set->npages * sizeof(uint32_t));
}

void
dash_partitions_end(DashPartitions *set)
{
	set->host->release(set->host->context, set->memory);
	set->host->release(set->host->context, set->next_page);
	if (set->runs != NULL)
		set->host->release(set->host->context, set->runs);
}

static DashSlot *
page_start(const DashPartitions *set, uint32_t page)
{
	return set->memory + (size_t) page * set->page_units;
}

static uint64_t
units_in_memory(const DashPartitions *set, const DashPartition *partition)
{
	return partition->pages * set->page_units - (partition->page_end - partition->next_unit);
}

static uint64_t
units_in_first_page(const DashPartitions *set, const DashPartition *partition)
{
	return dash_min(units_in_memory(set, partition), set->page_units);
}

static void
drop_first_page(const DashPartitions *set, DashPartition *partition)
{
	if (--partition->pages > 0)
		partition->first_page = set->next_page[partition->first_page];
	else
		*partition = (DashPartition){0};
}

static void
spill(DashPartitions *set, const void *data, size_t bytes)
{
	set->host->spill(set->host->context, data, bytes);
	set->spilled_bytes += bytes;
}

static void
add_run(DashPartitions *set, DashSpillRun run)
{
	const DashBuilderHost *host = set->host;

	if (set->nruns == set->max_runs)
	{
		DashSpillRun *runs = host->allocate(host->context, (2 * set->nruns + 16) * sizeof(run));

		if (set->runs != NULL)
		{
			memcpy(runs, set->runs, set->nruns * sizeof(run));
			host->release(host->context, set->runs);
		}
		set->runs = runs;
		set->max_runs = 2 * set->nruns + 16;
	}
	set->runs[set->nruns++] = run;
}

static void
spill_run(DashPartitions *set)
{
	add_run(set, (DashSpillRun){set->spilled_bytes, units_in_memory(set, &set->partitions[0])});
	for (uint32_t number = 0; number < DASH_PARTITIONS; number++)
	{
		DashPartition *partition = &set->partitions[number];
		uint64_t	   next_units =
			  number + 1 < DASH_PARTITIONS ? units_in_memory(set, partition + 1) : 0;

		for (; partition->pages > 0; drop_first_page(set, partition))
			spill(set, page_start(set, partition->first_page),
				  units_in_first_page(set, partition) * sizeof(DashSlot));
		spill(set, &next_units, sizeof(next_units));
	}
	set->pages_used = 0;
}

void
dash_partitions_add_page(DashPartitions *set, DashPartition *partition)
{
	uint32_t page;

	if (set->pages_used == set->npages)
		spill_run(set);
	page = set->pages_used++;
	if (partition->pages++ == 0)
		partition->first_page = page;
	else
		set->next_page[partition->last_page] = page;
	partition->last_page = page;
	partition->next_unit = page_start(set, page);
	partition->page_end = partition->next_unit + set->page_units;
}

static void
unspill(const DashPartitions *set, DashSpillRun *run, void *data, size_t bytes)
{
	if (bytes > 0)
		set->host->unspill(set->host->context, run->offset, data, bytes);
	run->offset += bytes;
}

size_t
dash_partitions_read(DashPartitions *set, uint32_t number, DashSlot *units, size_t max, bool *ended)
{
	DashPartition *partition = &set->partitions[number];
	size_t		   count = 0;

	while (count < max && set->reading_run < set->nruns)
	{
		DashSpillRun *run = &set->runs[set->reading_run];
		size_t		  piece = dash_min(run->units, max - count);

		unspill(set, run, units + count, piece * sizeof(DashSlot));
		count += piece;
		run->units -= piece;
		if (run->units == 0)
		{
			unspill(set, run, &run->units, sizeof(run->units));
			set->reading_run++;
		}
	}
	while (count < max && partition->pages > 0)
	{
		size_t in_page = units_in_first_page(set, partition);
		size_t piece = dash_min(in_page - set->reading_unit, max - count);

		memcpy(units + count, page_start(set, partition->first_page) + set->reading_unit,
			   piece * sizeof(DashSlot));
		count += piece;
		set->reading_unit += piece;
		if (set->reading_unit == in_page)
		{
			drop_first_page(set, partition);
			set->reading_unit = 0;
		}
	}

	*ended = set->reading_run == set->nruns && partition->pages == 0;
	if (*ended)
		set->reading_run = 0;
	return count;
}
