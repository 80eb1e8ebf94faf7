/*
 * builder.c
 *	  Bulk loading.
 *
 * Entries are partitioned by hash as they arrive.  Each partition is then sorted by
 * segment, and the segments are filled in private memory and written in order.  What
 * an image does not take, such as a key's further values, is inserted in the ordinary
 * way while its segment is still in the cache.
 *
 * An entry is one unit, with its hash as the word.  With store_keys, the key's length
 * is above the value, and its bytes fill further units.
 */
#include <errno.h>

#include "pool/log.h"
#include "table/image.h"
#include "table/keys.h"
#include "table/partition.h"
#include "table/postings.h"
#include "table/sample.h"

/* More memory than this makes a build no faster. */
#define MAX_MEMORY ((size_t) 512 << 20)

#define MAX_SAMPLE_BITS 16

/* One sort tells this many segments apart. */
#define SORT_SEGMENTS 4096

#define PROGRESS_INTERVAL 16384

struct DashBuilder
{
	DashBuilderHost host;
	DashLayout		layout;
	size_t			memory;
	uint64_t		entries;
	bool			rejected; /* some entry was invalid */
	DashSample		sample;
	DashPartitions	input;

	/* For dash_builder_finish(). */
	DashTable *table;
	DashImages images;
	DashSlot  *units; /* input that has been read */
	size_t	   nunits;
	size_t	   max_units;
	DashSlot  *sorted; /* with store_keys, a payload here is an index into units */
	uint64_t   entries_done;
	uint32_t   ends[SORT_SEGMENTS + 1];
};

DashBuilder *
dash_builder_begin(const DashBuilderHost *host, const DashLayout *layout)
{
	DashBuilder *builder = host->allocate(host->context, sizeof(DashBuilder));
	size_t		 memory = dash_min(host->memory_limit, MAX_MEMORY);
	uint32_t bits = dash_min(63 - __builtin_clzll(memory / 16 / sizeof(uint64_t)), MAX_SAMPLE_BITS);

	memset(builder, 0, sizeof(*builder));
	builder->host = *host;
	builder->layout = *layout;
	builder->memory = memory;
	builder->sample.bits = bits;
	builder->sample.cells = host->allocate(host->context, sizeof(uint64_t) << bits);
	memset(builder->sample.cells, 0, sizeof(uint64_t) << bits);
	dash_partitions_begin(&builder->input, &builder->host, memory / 8 * 5);
	return builder;
}

void
dash_builder_add(DashBuilder *builder, const DashKey *key, uint64_t value)
{
	uint64_t hash = dash_hash(key->word, builder->layout.seed);
	uint64_t length = builder->layout.store_keys ? key->length : 0;

	if (dash_unlikely(!dash_is_value(value) || length > DASH_MAX_KEY_BYTES))
	{
		builder->rejected = true;
		return;
	}
	builder->entries++;
	dash_sample_add(&builder->sample, hash);
	dash_partitions_write(&builder->input, hash,
						  (DashSlot){hash, length * DASH_VALUE_CEILING + value});
	for (size_t done = 0; done < length; done += sizeof(DashSlot))
	{
		DashSlot unit = {0};

		memcpy(&unit, (const char *) key->bytes + done, dash_min(length - done, sizeof(unit)));
		dash_partitions_write(&builder->input, hash, unit);
	}
}

DASH_INLINE size_t
entry_units(const DashSlot *entry)
{
	return 1 + dash_divide_up(entry->payload / DASH_VALUE_CEILING, sizeof(DashSlot));
}

/* The key and value of an element of builder->sorted. */
static uint64_t
unpack(const DashBuilder *builder, DashSlot record, DashKey *key)
{
	const DashSlot *entry;

	if (!builder->layout.store_keys)
	{
		*key = (DashKey){.word = dash_unhash(record.word, builder->layout.seed)};
		return record.payload;
	}
	entry = &builder->units[record.payload];
	*key = (DashKey){dash_unhash(entry->word, builder->layout.seed), entry + 1,
					 entry->payload / DASH_VALUE_CEILING};
	return entry->payload % DASH_VALUE_CEILING;
}

DASH_INLINE uint64_t
segment_of(const DashBuilder *builder, uint64_t hash)
{
	return dash_position(hash, builder->table->scale) >> builder->images.shift;
}

/*
 * Sort the entries of at most SORT_SEGMENTS segments, stably.  Afterwards ends[i] is
 * where those of segment first + i end.
 */
static void
sort_by_segment(DashBuilder *builder, size_t nunits, uint64_t first, uint64_t count)
{
	const DashSlot *units = builder->units;
	uint32_t	   *ends = builder->ends;
	bool			store_keys = builder->layout.store_keys;

	memset(ends, 0, (count + 1) * sizeof(ends[0]));
	for (size_t i = 0; i < nunits; i += store_keys ? entry_units(&units[i]) : 1)
	{
		uint64_t segment = segment_of(builder, units[i].word) - first;

		if (segment < count)
			ends[segment + 1]++;
	}
	for (uint64_t segment = 0; segment < count; segment++)
		ends[segment + 1] += ends[segment];
	for (size_t i = 0; i < nunits; i += store_keys ? entry_units(&units[i]) : 1)
	{
		uint64_t segment = segment_of(builder, units[i].word) - first;

		if (segment < count)
			builder->sorted[ends[segment]++] =
				(DashSlot){units[i].word, store_keys ? i : units[i].payload};
	}
}

static void
report(DashBuilder *builder, uint64_t entries)
{
	builder->entries_done += entries;
	builder->host.progress(builder->host.context, builder->entries_done);
}

/* Replace the indexes in a bucket's payloads by stored keys. */
static DashStatus
store_keys_of(DashBuilder *builder, DashBucket *bucket)
{
	DashStatus status = dash_log_begin(&builder->table->pool);

	if (status != DASH_OK)
		return status;
	for (uint32_t used = dash_bucket_used(bucket); used != 0; used &= used - 1)
	{
		DashSlot *slot = &bucket->slots[__builtin_ctz(used)];
		DashKey	  key;
		uint64_t  value = unpack(builder, *slot, &key);

		slot->payload = dash_keys_create(builder->table, &key, 1, value);
	}
	return dash_log_commit(&builder->table->pool);
}

/* Write the pending images, and insert the first "count" sorted records. */
static DashStatus
flush(DashBuilder *builder, size_t count)
{
	DashStatus status = dash_images_write(builder->table, &builder->images);

	for (size_t i = 0; status == DASH_OK && i < count; i++)
	{
		DashKey	 key;
		uint64_t value = unpack(builder, builder->sorted[i], &key);

		status = dash_table_insert(builder->table, &key, value);
		if (i % PROGRESS_INTERVAL == PROGRESS_INTERVAL - 1)
			report(builder, PROGRESS_INTERVAL);
	}
	report(builder, count % PROGRESS_INTERVAL);
	return status;
}

/* Load the sorted entries.  What is left over gathers at the start of builder->sorted. */
static DashStatus
load_sorted(DashBuilder *builder, uint64_t first, uint64_t count)
{
	DashImages *images = &builder->images;
	DashStatus	status = DASH_OK;
	size_t		left = 0;

	for (uint64_t i = 0; status == DASH_OK && i < count; i++)
	{
		size_t			start = i > 0 ? builder->ends[i - 1] : 0;
		size_t			nrecords = builder->ends[i] - start;
		size_t			rest = nrecords;
		const DashSlot *records = builder->sorted + start;

		if (first + i < images->written + images->pending)
			memmove(builder->sorted + left, records, nrecords * sizeof(DashSlot));
		else
		{
			DashSegment *image = dash_images_next(builder->table, images);

			rest =
				dash_image_fill(builder->table, image, records, nrecords, builder->sorted + left);
			for (int b = 0;
				 builder->layout.store_keys && status == DASH_OK && b < DASH_SEGMENT_BUCKETS; b++)
				status = store_keys_of(builder, &image->buckets[b]);
		}
		builder->entries_done += nrecords - rest;
		left += rest;
		if (status == DASH_OK && (images->pending == images->capacity || i == count - 1))
		{
			status = flush(builder, left);
			left = 0;
		}
	}
	return status;
}

/* Load the whole entries among the units whose segments are in [first, end); keep the rest. */
static DashStatus
load_units(DashBuilder *builder, uint64_t first, uint64_t end)
{
	DashSlot  *units = builder->units;
	size_t	   whole = builder->layout.store_keys ? 0 : builder->nunits;
	size_t	   kept = 0;
	DashStatus status = DASH_OK;

	while (whole < builder->nunits && whole + entry_units(&units[whole]) <= builder->nunits)
		whole += entry_units(&units[whole]);

	for (; status == DASH_OK && first < end; first += SORT_SEGMENTS)
	{
		uint64_t count = dash_min(end - first, SORT_SEGMENTS);

		sort_by_segment(builder, whole, first, count);
		status = load_sorted(builder, first, count);
	}

	for (size_t i = 0, length; i < builder->nunits; i += length)
	{
		length = i < whole ? entry_units(&units[i]) : builder->nunits - i;
		if (i >= whole || segment_of(builder, units[i].word) >= end)
		{
			memmove(units + kept, units + i, length * sizeof(DashSlot));
			kept += length;
		}
	}
	builder->nunits = kept;
	return status;
}

/*
 * A partition's last segment waits for the rest of its entries, in the next one.  Only
 * if they do not fit in memory are segments written before they are complete.
 */
static DashStatus
load_partition(DashBuilder *builder, uint32_t number)
{
	uint64_t width = UINT64_C(1) << (64 - DASH_PARTITION_BITS);
	uint64_t first = segment_of(builder, number * width);
	uint64_t end = segment_of(builder, number * width + (width - 1)) + 1;
	uint64_t complete =
		number + 1 < DASH_PARTITIONS ? segment_of(builder, (number + 1) * width) : end;
	DashStatus status = DASH_OK;

	for (bool ended = false; status == DASH_OK && !ended;)
	{
		builder->nunits +=
			dash_partitions_read(&builder->input, number, builder->units + builder->nunits,
								 builder->max_units - builder->nunits, &ended);
		if (!ended || complete > first)
			status = load_units(builder, first, ended ? complete : end);
	}
	return status;
}

static DashStatus
load_all(DashBuilder *builder)
{
	const DashBuilderHost *host = &builder->host;
	size_t		 capacity = dash_min(builder->memory / 16 / sizeof(DashSegment), DASH_MAX_IMAGES);
	DashSegment *memory = host->allocate(host->context, capacity * sizeof(DashSegment));
	DashStatus	 status = DASH_OK;

	builder->images = dash_images_begin(builder->table, memory, capacity);
	builder->max_units = builder->memory / 10 / sizeof(DashSlot);
	builder->units = host->allocate(host->context, builder->max_units * sizeof(DashSlot));
	builder->sorted = host->allocate(host->context, builder->max_units * sizeof(DashSlot));

	for (uint32_t number = 0; status == DASH_OK && number < DASH_PARTITIONS; number++)
		status = load_partition(builder, number);

	host->release(host->context, builder->sorted);
	host->release(host->context, builder->units);
	host->release(host->context, memory);
	return status;
}

DashStatus
dash_builder_finish(DashBuilder *builder, const char *directory, const DashHost *host,
					int fillfactor, DashTable **table, uint64_t *keys)
{
	uint64_t   expected = dash_sample_distinct(&builder->sample, builder->entries);
	DashStatus status = DASH_SYSTEM_ERROR;
	int		   saved_errno;

	*table = NULL;
	errno = EINVAL;
	if (!builder->rejected)
		status = dash_table_lay_out(directory, host, &builder->layout, expected, fillfactor, table);
	builder->table = *table;
	if (status == DASH_OK)
		status = load_all(builder);
	if (status == DASH_OK)
	{
		dash_table_seal(*table);
		*keys = builder->entries - (*table)->repeats;
	}

	saved_errno = errno;
	dash_partitions_end(&builder->input);
	builder->host.release(builder->host.context, builder->sample.cells);
	builder->host.release(builder->host.context, builder);
	errno = saved_errno;
	return status;
}
