/*
 * power.h
 *	  What a power loss would leave of a pool on persistent memory.
 *
 * A cache line is durable once it has been flushed and a fence has followed, and
 * then as it was at the flush.  Any other store may or may not have reached the
 * memory, line by line.  A part is durable as it is when it is first mapped.
 *
 * Link with --wrap=mmap, by which addresses are traced to files.
 */
#ifndef DASH_TEST_POWER_H
#define DASH_TEST_POWER_H

#include "support/files.h"
#include "support/random.h"

#define LINE_BYTES 64

typedef struct FlushedLine
{
	uint32_t part;
	size_t	 offset;
	uint8_t	 data[LINE_BYTES];
} FlushedLine;

/* The memory under one open table.  Set the first fields, and zero the rest. */
typedef struct Memory
{
	const char *directory;
	bool dirty_blocks; /* fill those of new parts with garbage, lest zeroes hide a lost store */

	/* Either may be NULL.  A flush whose callback returns false is dropped. */
	bool (*on_flush)(const void *call_site);
	void (*before_fence)(const void *call_site);

	const uint8_t *bases[DASH_MAX_PARTS];
	Snapshot	   durable;
	Snapshot	   image;
	FlushedLine	  *flushed; /* since the last fence */
	size_t		   nflushed;
} Memory;

/* Attribute mappings, flushes and fences to this memory, or none.  Returns the previous one. */
extern Memory *memory_watch(Memory *memory);

/* Let a process that follows a killed one inherit what that one had not made durable. */
extern void memory_inherit(Memory *memory, const Memory *predecessor);
extern void memory_free(Memory *memory);

/* Which of the lines that are not durable survive. */
typedef enum Survivors
{
	NO_LINES,
	RANDOM_LINES,
	OTHER_LINES, /* those that RANDOM_LINES loses, given the same seed */
	ALL_LINES,	 /* as when only the processes die */
} Survivors;

extern void memory_write_image(Memory *memory, Survivors survivors, Random random,
							   const char *directory);

#endif /* DASH_TEST_POWER_H */
