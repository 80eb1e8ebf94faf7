/*
 * image.h
 *	  The first segments of a new table, prepared in private memory.
 *
 * Writing them with a system call is several times cheaper than faulting in their
 * pages one by one.
 */
#ifndef DASH_TABLE_IMAGE_H
#define DASH_TABLE_IMAGE_H

#include "table/segment.h"

#define DASH_MAX_IMAGES 128

/* The segments are numbered from 0, in the order of their ranges, and written in that order. */
typedef struct DashImages
{
	DashSegment *memory;
	uint64_t	 capacity;
	uint64_t	 pending; /* in memory, and next to be written */
	uint64_t	 written;
	uint64_t	 total;
	uint32_t	 shift; /* from a position to its segment's number */
} DashImages;

/* For a table that has just been laid out. */
extern DashImages dash_images_begin(const DashTable *table, DashSegment *memory, uint64_t capacity);

/* The empty image of the next segment; NULL if there is none, or the memory is full. */
extern DashSegment *dash_images_next(const DashTable *table, DashImages *images);

extern DashStatus dash_images_write(DashTable *table, DashImages *images);

/*
 * Put records into an empty image.  Their "word" is their hash.  A word gets only its
 * first record, and some may find no room: those left over are moved to "rest", which
 * may overlap the records from below, and counted.  Each word's stay in their order.
 */
extern size_t dash_image_fill(const DashTable *table, DashSegment *image, const DashSlot *records,
							  size_t count, DashSlot *rest);

#endif /* DASH_TABLE_IMAGE_H */
