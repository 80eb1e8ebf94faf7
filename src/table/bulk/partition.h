/*
 * partition.h
 *	  The builder's input, divided by the top bits of the hash.
 *
 * Each partition is a stream of 16-byte units.  When memory is full, all partitions
 * are spilled as one run.  They are read back one after the other, each in the order
 * in which it was written.
 */
#ifndef DASH_TABLE_BULK_PARTITION_H
#define DASH_TABLE_BULK_PARTITION_H

#include "table/builder.h"
#include "table/segment/bucket.h"

#define DASH_PARTITION_BITS 8
#define DASH_PARTITIONS		(1 << DASH_PARTITION_BITS)

/* The part of a partition that is in memory: a list of pages. */
typedef struct DashPartition
{
	DashSlot *next_unit;
	DashSlot *page_end;
	uint32_t  first_page;
	uint32_t  last_page;
	uint64_t  pages;
} DashPartition;

/* Where a run's next partition starts in the scratch file, and its length. */
typedef struct DashSpillRun
{
	uint64_t offset;
	uint64_t units;
} DashSpillRun;

typedef struct DashPartitions
{
	const DashBuilderHost *host;
	DashSlot			  *memory;
	uint32_t			  *next_page;
	uint32_t			   page_units;
	uint32_t			   npages;
	uint32_t			   pages_used;
	DashSpillRun		  *runs;
	uint64_t			   nruns;
	uint64_t			   max_runs;
	uint64_t			   spilled_bytes;
	uint64_t			   reading_run;	 /* the runs before it have no more of this partition */
	uint32_t			   reading_unit; /* how much of its first page has been read */
	DashPartition		   partitions[DASH_PARTITIONS];
} DashPartitions;

/* Allocate from the host, and ask the kernel for huge pages. */
extern void *dash_allocate_large(const DashBuilderHost *host, size_t bytes);

extern void dash_partitions_begin(DashPartitions *set, const DashBuilderHost *host, size_t bytes);
extern void dash_partitions_end(DashPartitions *set);

extern void dash_partitions_add_page(DashPartitions *set, DashPartition *partition);

DASH_INLINE void
dash_partitions_write(DashPartitions *set, uint64_t hash, DashSlot unit)
{
	DashPartition *partition = &set->partitions[hash >> (64 - DASH_PARTITION_BITS)];

	if (dash_unlikely(partition->next_unit == partition->page_end))
		dash_partitions_add_page(set, partition);
	*partition->next_unit++ = unit;

	/* The processor follows far fewer streams than this by itself. */
	__builtin_prefetch((char *) partition->next_unit + DASH_CACHE_LINE, 1);
}

/* Read on in a partition, up to "max" units.  Only once it has ended may the next be read. */
extern size_t dash_partitions_read(DashPartitions *set, uint32_t number, DashSlot *units,
								   size_t max, bool *ended);

#endif /* DASH_TABLE_BULK_PARTITION_H */
