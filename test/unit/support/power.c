/*
 * power.c
 *	  Tracking flushes and fences by cache line.
 */
#include <err.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "pool/hooks.h"
#include "support/fixture.h"
#include "support/power.h"

static Memory *watched;

extern __typeof__(mmap) real_mmap __asm__("__real_mmap");
extern __typeof__(mmap) traced_mmap __asm__("__wrap_mmap");

void *
traced_mmap(void *hint, size_t bytes, int protection, int flags, int fd, off_t offset)
{
	void *base = real_mmap(hint, bytes, protection, flags, fd, offset);

	if (watched != NULL && base != MAP_FAILED && offset == DASH_PART_OFFSET &&
		bytes >= DASH_BLOCK_BYTES)
	{
		const DashPartHeader *header = base;

		watched->bases[header->number] = base;
		if (watched->dirty_blocks)
			memset((uint8_t *) base + header->heap_start, 0xa5, bytes - header->heap_start);
		if (header->number >= watched->durable.nparts)
			snapshot_read(&watched->durable, watched->directory, header->number);
	}
	return base;
}

static uint32_t
part_around(const void *address)
{
	for (uint32_t part = 0; part < watched->durable.nparts; part++)
	{
		if ((uintptr_t) address - (uintptr_t) watched->bases[part] <
			watched->durable.parts[part].bytes)
			return part;
	}
	errx(EXIT_FAILURE, "memory outside the pool was flushed");
}

static void
flush(const void *start, size_t bytes)
{
	uint32_t	   part = part_around(start);
	const uint8_t *base = watched->bases[part];
	size_t		   first = (const uint8_t *) start - base;

	if (watched->on_flush != NULL && !watched->on_flush(__builtin_return_address(0)))
		return;
	watched->flushed = reallocate(watched->flushed, watched->nflushed + bytes / LINE_BYTES + 2,
								  sizeof(FlushedLine));
	for (size_t offset = first - first % LINE_BYTES; offset < first + bytes; offset += LINE_BYTES)
	{
		FlushedLine *line = &watched->flushed[watched->nflushed++];

		line->part = part;
		line->offset = offset;
		memcpy(line->data, base + offset, LINE_BYTES);
	}
}

static void
fence(void)
{
	Memory *memory = watched;

	if (memory->before_fence != NULL)
		memory->before_fence(__builtin_return_address(0));
	for (size_t i = 0; i < memory->nflushed; i++)
	{
		const FlushedLine *line = &memory->flushed[i];

		memcpy(memory->durable.parts[line->part].data + line->offset, line->data, LINE_BYTES);
	}
	memory->nflushed = 0;
}

Memory *
memory_watch(Memory *memory)
{
	Memory *previous = watched;

	watched = memory;
	dash_hooks.flush = memory != NULL ? flush : NULL;
	dash_hooks.fence = memory != NULL ? fence : NULL;
	return previous;
}

void
memory_inherit(Memory *memory, const Memory *predecessor)
{
	memory->durable = predecessor->durable;
	for (uint32_t part = 0; part < memory->durable.nparts; part++)
	{
		size_t bytes = memory->durable.parts[part].bytes;

		memory->durable.parts[part].data =
			memcpy(allocate(bytes, 1), predecessor->durable.parts[part].data, bytes);
	}
}

void
memory_free(Memory *memory)
{
	snapshot_free(&memory->durable);
	snapshot_free(&memory->image);
	free(memory->flushed);
}

static bool
survives(Survivors survivors, Random *random)
{
	if (survivors == NO_LINES || survivors == ALL_LINES)
		return survivors == ALL_LINES;
	return random_one_in(random, 2) == (survivors == RANDOM_LINES);
}

void
memory_write_image(Memory *memory, Survivors survivors, Random random, const char *directory)
{
	snapshot_read(&memory->image, memory->directory, 0);
	for (uint32_t part = 0; part < memory->durable.nparts; part++)
	{
		const uint8_t *durable = memory->durable.parts[part].data;
		uint8_t		  *image = memory->image.parts[part].data;

		for (size_t at = 0; memory->bases[part] != NULL && at < memory->image.parts[part].bytes;
			 at += LINE_BYTES)
		{
			if (memcmp(image + at, durable + at, LINE_BYTES) != 0 && !survives(survivors, &random))
				memcpy(image + at, durable + at, LINE_BYTES);
		}
	}
	snapshot_write(&memory->image, directory);
}
