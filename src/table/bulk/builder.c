/*
 * builder.c
 *	  Bulk loading.
 *
 * Entries are partitioned by hash as they arrive.  Each partition is then sorted by
 * segment, and the segments are filled in order.  What
 * filling leaves over, such as a key's further payloads, is inserted in the ordinary
 * way while its segment is still in the cache.
 *
 * An entry is one unit, with its hash as the word.  With store_keys, the key's length
 * is above the payload, and its bytes fill further units.
 */
#include <errno.h>

#include "pool/transaction.h"
#include "table/bulk/distinct.h"
#include "table/bulk/fill.h"
#include "table/bulk/partition.h"
#include "table/bulk/sample.h"
#include "table/lists/keys.h"
#include "table/operations/lifecycle.h"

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
	DashTable	 *table;
	DashPlan	  plan;
	DashSlot	 *units; /* input that has been read */
	size_t		  nunits;
	size_t		  max_units;
	DashSlot	 *sorted; /* with store_keys, a cell here is an index into units */
	uint64_t	  entries_done;
	uint64_t	  keys;
	uint32_t	  ends[SORT_SEGMENTS + 1];
	DashDistinct *distinct;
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
	builder->sample.hashes = host->allocate(host->context, sizeof(uint64_t) << bits);
	memset(builder->sample.hashes, 0, sizeof(uint64_t) << bits);
	dash_partitions_begin(&builder->input, &builder->host, memory / 16 * 11);
	return builder;
}

void
dash_builder_add(DashBuilder *builder, const DashKey *key, uint64_t payload)
{
	uint64_t hash = dash_hash(key->word, builder->layout.seed);
	uint64_t length = builder->layout.store_keys ? key->length : 0;

	if (dash_unlikely(!dash_is_payload(payload) || length > DASH_MAX_KEY_BYTES))
	{
		builder->rejected = true;
		return;
	}
	builder->entries++;
	dash_sample_add(&builder->sample, hash);
	dash_partitions_write(&builder->input, hash,
						  (DashSlot){hash, length * DASH_PAYLOAD_CEILING + payload});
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
	return 1 + dash_divide_up(entry->cell / DASH_PAYLOAD_CEILING, sizeof(DashSlot));
}

/* The key and payload of an element of builder->sorted. */
static uint64_t
unpack(const DashBuilder *builder, DashSlot item, DashKey *key)
{
	const DashSlot *entry;

	if (!builder->layout.store_keys)
	{
		*key = (DashKey){.word = dash_unhash(item.word, builder->layout.seed)};
		return item.cell;
	}
	entry = &builder->units[item.cell];
	*key = (DashKey){dash_unhash(entry->word, builder->layout.seed), entry + 1,
					 entry->cell / DASH_PAYLOAD_CEILING};
	return entry->cell % DASH_PAYLOAD_CEILING;
}

DASH_INLINE uint64_t
segment_of(const DashBuilder *builder, uint64_t hash)
{
	if (builder->layout.narrow)
		hash = dash_short_hash(hash);
	return dash_position(hash, builder->table->scale) >> builder->plan.shift;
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
				(DashSlot){units[i].word, store_keys ? i : units[i].cell};
	}
}

static void
report(DashBuilder *builder, uint64_t entries)
{
	builder->entries_done += entries;
	builder->host.progress(builder->host.context, builder->entries_done);
}

/* Replace the indexes in a bucket's cells by stored keys. */
static DashStatus
store_keys_of(DashBuilder *builder, DashBucket *bucket)
{
	DashStatus status = dash_transaction_begin(&builder->table->pool);

	if (status != DASH_OK)
		return status;
	for (uint32_t used = dash_bucket_used(DASH_WIDE, bucket); used != 0; used &= used - 1)
	{
		DashSlot *slot = &bucket->slots[__builtin_ctz(used)];
		DashKey	  key;
		uint64_t  payload = unpack(builder, *slot, &key);

		slot->cell = dash_keys_create(builder->table, &key, 1, payload);
	}
	return dash_transaction_commit(&builder->table->pool);
}

/* Add the next segment with these items, and count those that are left over. */
static DashStatus
add_segment(DashBuilder *builder, DashSlot *items, size_t *count)
{
	DashSegment *segment;
	DashStatus	 status = dash_create_segment(builder->table, &builder->plan, &segment);

	if (status != DASH_OK)
		return status;
	*count = dash_segment_fill(builder->table, segment, items, *count);
	for (int i = 0; builder->layout.store_keys && status == DASH_OK && i < DASH_SEGMENT_BUCKETS;
		 i++)
		status = store_keys_of(builder, &segment->buckets[i]);
	dash_persist(&builder->table->pool, segment, sizeof(*segment));
	dash_kill_point("build");
	return status;
}

static DashStatus
load_segment(DashBuilder *builder, uint64_t number, DashSlot *items, size_t count)
{
	size_t	   left = count;
	uint64_t   repeats = builder->table->repeats;
	bool	   is_new = number == builder->plan.added;
	DashStatus status = is_new ? add_segment(builder, items, &left) : DASH_OK;
	uint64_t   keys;

	report(builder, count - left);
	for (size_t i = 0; status == DASH_OK && i < left; i++)
	{
		DashKey	 key;
		uint64_t payload = unpack(builder, items[i], &key);

		status = dash_table_insert(builder->table, &key, payload);
		if ((i + 1) % PROGRESS_INTERVAL == 0 || i + 1 == left)
			report(builder, i % PROGRESS_INTERVAL + 1);
	}

	/*
	 * What a narrow table took for a repeat may be another whole word.  That can be told only among
	 * the segment's first items, which are all of them unless its partition overflows the memory.
	 */
	keys = count - (builder->table->repeats - repeats);
	if (builder->layout.narrow && is_new && keys < count)
		keys = dash_max(keys, dash_count_distinct(builder->distinct, items, count));
	builder->keys += keys;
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
		for (size_t i = 0, start = 0; status == DASH_OK && i < count; start = builder->ends[i++])
			status =
				load_segment(builder, first + i, builder->sorted + start, builder->ends[i] - start);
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
 * if they do not fit in memory are segments filled before they are complete.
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
	DashStatus			   status = DASH_OK;

	builder->distinct = host->allocate(host->context, sizeof(DashDistinct));
	builder->max_units = builder->memory / 10 / sizeof(DashSlot);
	builder->units = dash_allocate_large(host, builder->max_units * sizeof(DashSlot));
	builder->sorted = dash_allocate_large(host, builder->max_units * sizeof(DashSlot));

	for (uint32_t number = 0; status == DASH_OK && number < DASH_PARTITIONS; number++)
		status = load_partition(builder, number);

	host->release(host->context, builder->sorted);
	host->release(host->context, builder->units);
	host->release(host->context, builder->distinct);
	return status;
}

DashStatus
dash_builder_finish(DashBuilder *builder, const char *directory, const DashHost *host,
					int fillfactor, DashTable **table, uint64_t *keys)
{
	uint64_t   expected = dash_sample_distinct(&builder->sample, builder->entries);
	DashStatus status = DASH_SYSTEM_ERROR;
	int		   saved_errno;

	builder->host.release(builder->host.context, builder->sample.hashes);
	builder->plan = dash_plan(&builder->layout, expected, fillfactor);
	*table = NULL;
	errno = EINVAL;
	if (!builder->rejected)
		status = dash_create_begin(directory, host, &builder->layout, builder->plan, table);
	builder->table = *table;
	if (status == DASH_OK)
		status = load_all(builder);
	if (status == DASH_OK)
	{
		dash_create_end(*table);
		*keys = builder->keys;
	}

	saved_errno = errno;
	dash_partitions_end(&builder->input);
	builder->host.release(builder->host.context, builder);
	errno = saved_errno;
	return status;
}
