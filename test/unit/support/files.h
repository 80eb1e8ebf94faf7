/*
 * files.h
 *	  A pool's files, seen from outside.
 */
#ifndef DASH_TEST_FILES_H
#define DASH_TEST_FILES_H

#include "pool/pool.h"

/* Returns a static buffer. */
extern const char *part_path(const char *directory, uint32_t number);

extern void empty_directory(const char *directory);

/* What du would say. */
extern uint64_t disk_bytes(const char *directory);

/* A copy of what the table can map of each part.  Meant for small parts; zero it first. */
typedef struct Snapshot
{
	uint32_t nparts;
	struct
	{
		uint8_t *data;
		size_t	 bytes;
	} parts[DASH_MAX_PARTS];
} Snapshot;

/* Copy the parts from "first" on, and keep what the snapshot has of the earlier ones. */
extern void snapshot_read(Snapshot *snapshot, const char *directory, uint32_t first);

/* Make the directory hold just these parts. */
extern void snapshot_write(const Snapshot *snapshot, const char *directory);
extern void snapshot_free(Snapshot *snapshot);

#endif /* DASH_TEST_FILES_H */
