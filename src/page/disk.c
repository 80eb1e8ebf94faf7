/*
 * disk.c
 *	  Whether it pays to ask the kernel for data ahead of need.
 *
 * Advice lets reads from a disk overlap.  But it is a system call for each, which is wasted on
 * data that the kernel has cached.  So it is given only while this process keeps reading from a
 * disk, as the reads that the advice starts will show.
 */
#include "postgres.h"

#include <sys/resource.h>

#include "page/disk.h"

/* For fewer reads, even asking whether we have read anything costs too much. */
#define MIN_READS 8

/* Advice ends after so many batches with no read. */
#define PATIENCE 4

bool
dash_should_advise(int nreads)
{
	static long	  blocks_read;
	static int	  quiet_batches;
	struct rusage usage;

	if (nreads < MIN_READS)
		return false;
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
