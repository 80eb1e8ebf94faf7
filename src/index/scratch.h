/*
 * scratch.h
 *	  A temporary file, for the entries of a build that do not fit in memory.
 */
#ifndef DASH_INDEX_SCRATCH_H
#define DASH_INDEX_SCRATCH_H

#include "storage/fd.h"

/* Starts zeroed.  The first append makes the file, and an abort removes it. */
typedef struct DashScratch
{
	bool  open;
	File  file;
	off_t bytes;
} DashScratch;

extern void dash_scratch_append(DashScratch *scratch, const void *data, size_t bytes);
extern void dash_scratch_read(const DashScratch *scratch, uint64 offset, void *data, size_t bytes);
extern void dash_scratch_close(DashScratch *scratch);

#endif /* DASH_INDEX_SCRATCH_H */
