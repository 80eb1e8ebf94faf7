/*
 * buckets.c
 *	  Have the kernel read many keys' buckets at once, for a pool that is not cached.
 *
 * Each bucket would otherwise be a page fault that waits for the disk.
 */
#include "postgres.h"

#include <sys/mman.h>
#include <unistd.h>

#include "ahead/buckets.h"
#include "page/disk.h"

/* A lookup reads a bucket and the next. */
#define BYTES_PER_KEY 512

void
dash_prefetch_buckets(DashIndex *index, const DashKey *keys, int count)
{
	DashTable *table;
	uintptr_t  page_size;

	if ((table = dash_handle_read(index->handle)) == NULL || !index->handle->ready->on_disk ||
		!dash_should_advise(count))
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
