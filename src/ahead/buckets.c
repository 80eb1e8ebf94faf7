/*
 * buckets.c
 *	  Have the kernel read many keys' buckets at once, for a pool that is not cached.
 *
 * Each bucket would otherwise be a page fault that waits for the disk.  The advice is a system
 * call for each key, which takes longer than a cached lookup.  So it is given only while this
 * process keeps reading from a disk, as the reads that the advice starts will show.
 */
#include "postgres.h"

#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include "ahead/buckets.h"

/* For fewer keys, even asking whether we have read anything costs too much. */
#define MIN_KEYS 8

/* Advice ends after so many batches with no read. */
#define PATIENCE 4

/* A lookup reads a bucket and the next. */
#define BYTES_PER_KEY 512

static bool
is_reading_from_disk(void)
{
	static long	  blocks_read;
	static int	  quiet_batches;
	struct rusage usage;

	if (getrusage(RUSAGE_SELF, &usage) == 0 && usage.ru_inblock != blocks_read)
	{
		blocks_read = usage.ru_inblock;
		quiet_batches = 0;
	}
	if (quiet_batches == PATIENCE)
		return false;
	quiet_batches++;
	return true;
}

void
dash_prefetch_buckets(DashIndex *index, const DashKey *keys, int count)
{
	DashTable *table;
	uintptr_t  page_size;

	if (count < MIN_KEYS || (table = dash_handle_read(index->handle)) == NULL ||
		!index->handle->ready->on_disk || !is_reading_from_disk())
		return;
	page_size = sysconf(_SC_PAGESIZE);
	for (int i = 0; i < count; i++)
	{
		const char *bucket = dash_table_bucket_address(table, keys[i].word);
		size_t		offset = (uintptr_t) bucket % page_size;

		if (bucket != NULL)
			(void) madvise(unconstify(char *, bucket - offset), offset + BYTES_PER_KEY,
						   MADV_WILLNEED);
	}
}
