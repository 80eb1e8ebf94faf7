/*
 * lookup.c
 *	  Find a key's TIDs: in the pool if there is one, and otherwise in the pages.
 */
#include "postgres.h"

#include "lib/qunique.h"
#include "miscadmin.h"

#include "index/load.h"
#include "index/lookup.h"

#define FIRST_CAPACITY 16

/* An index of up to so many blocks stays in the CPU's cache. */
#define CACHED_BLOCKS 32

/* Keys that can take no more than so many visits to pages are sought faster one by one. */
#define MIN_BATCH_VISITS 160

/* Of a sparse hash table of a batch's keys. */
#define BATCH_SLOT_BITS 11
#define BATCH_SLOTS		(1 << BATCH_SLOT_BITS)

static inline int
compare_distances(const void *a, const void *b)
{
	return (*(const uint64 *) a > *(const uint64 *) b) -
		   (*(const uint64 *) a < *(const uint64 *) b);
}

#define ST_SORT			 sort_distances
#define ST_ELEMENT_TYPE	 uint64
#define ST_COMPARE(a, b) compare_distances(a, b)
#define ST_SCOPE		 static
#define ST_DEFINE
#include "lib/sort_template.h"

/* From a TID to its distance, and back. */
static inline uint64
turn(bool forward, uint64 number)
{
	return forward ? number : DASH_PAYLOAD_CEILING - number;
}

/* The pages may repeat an entry. */
static void
put_in_order(DashLookup *lookup)
{
	if (lookup->nfound < 2)
		return;
	sort_distances(lookup->found, lookup->nfound);
	lookup->nfound = qunique(lookup->found, lookup->nfound, sizeof(uint64), compare_distances);
}

/* Within work_mem, but never with room for fewer than twice the TIDs that are wanted. */
static void
make_room(DashLookup *lookup, size_t wanted)
{
	if (lookup->capacity == 0)
	{
		lookup->found = MemoryContextAlloc(lookup->context, FIRST_CAPACITY * sizeof(uint64));
		lookup->capacity = FIRST_CAPACITY;
	}
	else if (lookup->capacity < Max(2 * wanted, (size_t) work_mem * 1024 / 2 / sizeof(uint64)))
	{
		lookup->found = repalloc_huge(lookup->found, 2 * lookup->capacity * sizeof(uint64));
		lookup->capacity *= 2;
	}
	else
	{
		put_in_order(lookup);
		if (lookup->nfound > lookup->capacity / 2)
		{
			lookup->nfound = lookup->capacity / 2;
			lookup->to = lookup->found[lookup->nfound];
		}
	}
}

static void
search_page(DashLookup *lookup, const DashKey *key, Buffer buffer, size_t wanted)
{
	Page page = BufferGetPage(buffer);

	for (int i = dash_page_find(page, key->word, 0); i >= 0;
		 i = dash_page_find(page, key->word, i + 1))
	{
		uint64	distance = turn(lookup->forward, dash_page_tid(page, i));
		DashKey candidate;

		if (!dash_page_keys_are_sound(page, i, i))
			dash_report_damage(lookup->index->relation, BufferGetBlockNumber(buffer));
		candidate = dash_page_key(page, i);
		if (!dash_key_equal(&candidate, key))
			continue;
		if (lookup->nfound == lookup->capacity)
			make_room(lookup, wanted);
		if (distance > lookup->from && distance < lookup->to)
			lookup->found[lookup->nfound++] = distance;
	}
}

/* Asking for all of a page at once saves two fifths of searching it. */
static void
prefetch_page(Page page)
{
	for (int offset = 0; offset < ((PageHeader) page)->pd_lower; offset += 64)
		__builtin_prefetch(page + offset);
}

/* Returns how many pages it searched. */
static BlockNumber
search_pages(DashLookup *lookup, const DashKey *key, DashExtent extent, size_t wanted)
{
	DashIndex			*index = lookup->index;
	uint64				 hash = dash_word_hash(&index->meta, key->word);
	BufferAccessStrategy strategy = dash_pass_strategy(extent.nblocks);
	BlockNumber			 searched = 0;
	BlockNumber			 block;
	DashPageScan		 scan;

	lookup->to = DASH_PAYLOAD_CEILING;
	lookup->nfound = 0;
	dash_page_scan_begin(&scan, index->relation, &index->meta, extent, (DashHashRange){hash, hash});
	while (dash_page_scan_next(&scan, &block))
	{
		Buffer buffer =
			dash_buffer_read(index->relation, &index->meta, block, BUFFER_LOCK_SHARE, strategy);

		searched++;
		if (extent.nblocks > CACHED_BLOCKS)
			prefetch_page(BufferGetPage(buffer));
		search_page(lookup, key, buffer, wanted);
		UnlockReleaseBuffer(buffer);
		CHECK_FOR_INTERRUPTS();
	}
	put_in_order(lookup);
	return searched;
}

/* Answer from the last search.  Returns false if that does not cover the question. */
static bool
recall(const DashLookup *lookup, bool forward, uint64 from, uint64 *tids, size_t max, size_t *count)
{
	size_t low = 0;
	size_t high = lookup->nfound;

	if (lookup->forward != forward || from < lookup->from || from >= lookup->to)
		return false;
	while (low < high)
	{
		size_t middle = low + (high - low) / 2;

		if (lookup->found[middle] <= from)
			low = middle + 1;
		else
			high = middle;
	}
	*count = Min(lookup->nfound - low, max);
	for (size_t i = 0; i < *count; i++)
		tids[i] = turn(forward, lookup->found[low + i]);
	return *count == max || lookup->to == DASH_PAYLOAD_CEILING;
}

/* Returns false if there is no pool. */
static bool
search_pool(DashIndex *index, const DashKey *key, bool forward, uint64 bound, uint64 *tids,
			size_t max, size_t *count)
{
	DashTable *table;

	while ((table = dash_index_table(index)) != NULL)
	{
		DashStatus status = forward
								? dash_table_lookup(table, key, bound, tids, max, count)
								: dash_table_lookup_backward(table, key, bound, tids, max, count);

		if (status == DASH_OK && dash_are_tids(tids, *count))
			return true;
		dash_index_failed(index, status == DASH_OK ? DASH_DAMAGED : status, "read");
	}
	return false;
}

/* The metapage would be a third of the work of each probe of a join. */
static DashExtent
read_extent(DashLookup *lookup)
{
	DashExtent extent = lookup->small_extent;

	if (extent.nblocks == 0)
		extent = dash_read_extent(lookup->index->relation);
	if (lookup->one_snapshot && dash_is_small(&lookup->index->meta, extent.nblocks))
		lookup->small_extent = extent;
	return extent;
}

size_t
dash_lookup_slowly(DashLookup *lookup, const DashKey *key, bool forward, uint64 bound, uint64 *tids,
				   size_t max)
{
	DashIndex  *index = lookup->index;
	uint64		from = turn(forward, bound);
	DashExtent	extent;
	BlockNumber searched;
	size_t		count = 0;

	/* What we remember is of another key. */
	if (from == 0)
		lookup->to = 0;
	if (search_pool(index, key, forward, bound, tids, max, &count) ||
		recall(lookup, forward, from, tids, max, &count))
		return count;

	extent = read_extent(lookup);
	lookup->forward = forward;
	lookup->from = from;
	searched = search_pages(lookup, key, extent, max);
	recall(lookup, forward, from, tids, max, &count);
	if (!dash_is_small(&index->meta, extent.nblocks))
		dash_load_charge(index, searched);
	return count;
}

static inline size_t
first_slot(const DashIndex *index, uint64 word)
{
	return dash_word_hash(&index->meta, word) >> (64 - BATCH_SLOT_BITS);
}

/* Each slot has a position in "keys", counted from 1, or 0. */
static void
answer_from_page(DashIndex *index, Buffer buffer, const DashKey *keys, const uint8 *slots,
				 uint64 *answers)
{
	Page page = BufferGetPage(buffer);
	int	 count = dash_buffer_check_keys(index->relation, buffer);

	for (int i = 0; i < count; i++)
	{
		DashKey key = dash_page_key(page, i);

		for (size_t slot = first_slot(index, key.word); slots[slot] != 0;
			 slot = (slot + 1) % BATCH_SLOTS)
		{
			uint64 *answer = &answers[slots[slot] - 1];

			if (dash_key_equal(&keys[slots[slot] - 1], &key))
				*answer = *answer == DASH_NO_PAYLOAD ? dash_page_tid(page, i) : DASH_MANY_PAYLOADS;
		}
	}
}

/*
 * One pass over a small index serves all the keys.  A query for 100 keys among 1,000 rows takes
 * 30 microseconds with this, and 53 without.  A large index is better off getting its pool.
 */
bool
dash_lookup_batch_in_pages(DashLookup *lookup, const DashKey *keys, size_t count, uint64 *answers)
{
	DashIndex  *index = lookup->index;
	uint8		slots[BATCH_SLOTS];
	BlockNumber nblocks;

	if (count * DASH_SMALL_BLOCKS(dash_stores_keys(&index->meta)) < MIN_BATCH_VISITS)
		return false;
	nblocks = read_extent(lookup).nblocks;
	if (!dash_is_small(&index->meta, nblocks))
		return false;

	memset(slots, 0, sizeof(slots));
	for (size_t i = 0; i < count; i++)
	{
		size_t slot = first_slot(index, keys[i].word);

		while (slots[slot] != 0)
			slot = (slot + 1) % BATCH_SLOTS;
		slots[slot] = (uint8) (i + 1);
		answers[i] = DASH_NO_PAYLOAD;
	}
	for (BlockNumber block = DASH_FIRST_ENTRY_BLOCK; block < nblocks; block++)
	{
		Buffer buffer =
			dash_buffer_read(index->relation, &index->meta, block, BUFFER_LOCK_SHARE, NULL);

		answer_from_page(index, buffer, keys, slots, answers);
		UnlockReleaseBuffer(buffer);
	}
	return true;
}

bool
dash_pages_have(DashIndex *index, const DashKey *key, uint64 tid)
{
	DashLookup lookup = {index, CurrentMemoryContext, .forward = true, .from = tid - 1};
	bool	   found;

	search_pages(&lookup, key, dash_read_extent(index->relation), 1);
	found = lookup.nfound > 0 && lookup.found[0] == tid;
	dash_lookup_end(&lookup);
	return found;
}

void
dash_lookup_end(DashLookup *lookup)
{
	if (lookup->found != NULL)
		pfree(lookup->found);
	dash_unpin();
}
