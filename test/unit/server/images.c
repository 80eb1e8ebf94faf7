/*
 * images.c
 *	  What a crash would leave of the world at each moment of a run, and whether that is sound.
 */
#include "postgres.h"

#include <err.h>

#include "common/hashfn.h"

#include "server/images.h"
#include "server/server.h"
#include "support/steps.h"

#define MAX_MOMENTS 1024
#define MAX_IMAGES	65536
#define NLINES		(sizeof(DashState) / LINE_BYTES)

/* Of up to so many unflushed lines each subset is lost.  Of more, each one and all but each. */
#define FEW_LINES 6

int images_checked;

static World moments[MAX_MOMENTS];
static int	 nmoments;
static bool	 watching;

static bool
differ(const void *a, const void *b, size_t offset, size_t bytes)
{
	return memcmp((const char *) a + offset, (const char *) b + offset, bytes) != 0;
}

void
note_moment(void)
{
	if (!watching || (nmoments > 0 && !differ(&moments[nmoments - 1], world, 0, sizeof(World))))
		return;
	if (nmoments == MAX_MOMENTS)
		found_fault("the run is too long");
	memcpy(&moments[nmoments++], world, sizeof(World));
}

static void
watch_step(void)
{
	note_moment();
	after_steps(1, watch_step);
}

static const char *
watch(World *contents, void (*run)(void))
{
	const char *fault;

	nmoments = 0;
	*world = *contents;
	watching = true;
	watch_step();
	fault = enter_world(contents, run);
	after_steps(0, NULL);
	note_moment();
	watching = false;
	*contents = *world;
	return fault;
}

/* What was in the processors' caches stays there, and is no more durable than before. */
static void
kill_server(World *image, int records)
{
	if (image->at_risk || records < image->wal.flushed || image->state == DB_IN_ARCHIVE_RECOVERY)
		memset(image->promised, 0, sizeof(image->promised));
	image->at_risk = false;
	memset(image->wal.records + records, 0, (MAX_RECORDS - records) * sizeof(Record));
	image->wal.written = image->wal.flushed = records;
	for (DashTable *table = image->tables; table < image->tables + DASH_MAX_POOLS; table++)
	{
		if (table->changed)
			table->lowest_epoch = table->epoch + 1;
	}
}

void
cut_power(World *contents, int records)
{
	kill_server(contents, records);
	contents->cached = contents->durable;
	for (int i = 0; i < DASH_MAX_POOLS; i++)
		contents->tables[i].seal = contents->tables[i].durable_seal;
}

/* Many moments leave the same image. */
static bool
is_new(const World *image)
{
	static uint64 seen[MAX_IMAGES];
	uint64		  hash = hash_bytes_extended((const unsigned char *) image, sizeof(World), 0) | 1;
	uint64		  place = hash >> 1;

	if (images_checked == MAX_IMAGES - 1)
		errx(EXIT_FAILURE, "there are too many images");
	while (seen[place % MAX_IMAGES] != 0)
	{
		if (seen[place++ % MAX_IMAGES] == hash)
			return false;
	}
	seen[place % MAX_IMAGES] = hash;
	images_checked++;
	return true;
}

static void
recover(void)
{
	start_server();
	check_pools();
}

static const char *
check_image(const World *image)
{
	return is_new(image) ? enter_world(image, recover) : NULL;
}

/* A row that the crash took comes back, at a lower LSN than it had. */
static void
recover_and_write(void)
{
	Record last = world->last_append;

	recover();
	if (last.type == APPEND && (replay(last.index).entries & ROW(last.row)) == 0)
		insert_row(last.index, last.row);
	commit();
}

/* Killed processes leave stores that are visible but not durable, and the next build on them. */
static const char *
kill_before_failing(const World *moment)
{
	World		image = *moment;
	const char *fault;

	kill_server(&image, image.wal.flushed);
	if (!is_new(&image))
		return NULL;
	if ((fault = enter_world(&image, recover_and_write)) != NULL)
		return fault;
	image = *world;
	cut_power(&image, image.wal.flushed);
	return check_image(&image);
}

/* Bit n of "kept" stands for the nth of the unflushed lines. */
static const char *
keep_lines(const World *moment, const size_t *offsets, int count, uint64 kept)
{
	World image = *moment;

	for (int i = 0; i < count; i++)
	{
		if (kept >> i & 1)
			memcpy((char *) &image.durable + offsets[i], (char *) &image.cached + offsets[i],
				   LINE_BYTES);
	}
	cut_power(&image, image.wal.flushed);
	return check_image(&image);
}

static const char *
lose_lines(const World *moment)
{
	size_t		offsets[NLINES];
	int			count = 0;
	const char *fault = NULL;

	for (size_t at = 0; at < sizeof(DashState); at += LINE_BYTES)
	{
		if (differ(&moment->cached, &moment->durable, at, LINE_BYTES))
			offsets[count++] = at;
	}
	Assert(count < 64);
	for (uint64 kept = 0; count <= FEW_LINES && kept >> count == 0 && fault == NULL; kept++)
		fault = keep_lines(moment, offsets, count, kept);
	for (int i = 0; count > FEW_LINES && i <= count && fault == NULL; i++)
	{
		if ((fault = keep_lines(moment, offsets, count, UINT64CONST(1) << i)) == NULL)
			fault = keep_lines(moment, offsets, count, ~(UINT64CONST(1) << i));
	}
	return fault;
}

/* The disk may have more WAL than was flushed.  One that has lied may have less. */
static const char *
vary_wal(const World *moment)
{
	const int	ends[] = {moment->wal.written, moment->wal.flushed - 1, moment->checkpoint + 1};
	const char *fault = NULL;

	for (size_t i = 0; i < lengthof(ends) && fault == NULL; i++)
	{
		World image = *moment;

		cut_power(&image, Max(ends[i], moment->checkpoint + 1));
		fault = check_image(&image);
	}
	return fault;
}

const char *
run_and_crash(World *contents, void (*run)(void))
{
	static const struct
	{
		const char *(*check)(const World *moment);
		const char *name;
	} crashes[] = {{lose_lines, "a power loss"},
				   {vary_wal, "a power loss with another end of the WAL"},
				   {kill_before_failing, "a kill and a later power loss"}};
	const char *fault = watch(contents, run);

	if (fault != NULL)
		return fault;
	for (int i = 0; i < nmoments; i++)
	{
		for (size_t j = 0; j < lengthof(crashes); j++)
		{
			if ((fault = crashes[j].check(&moments[i])) != NULL)
				return psprintf("%s at moment %d of %d: %s", crashes[j].name, i + 1, nmoments,
								fault);
		}
	}
	return NULL;
}
