/*
 * estimate.c
 *	  How large an index's pool will be, from a sample of its pages.
 *
 * A key takes one slot however many entries it has, so the entries alone will not do.  An
 * estimate that is too low only costs some splits.
 */
#include "postgres.h"

#include "index/estimate.h"
#include "index/layout.h"
#include "pool/pool.h"
#include "table/operations/lifecycle.h"

#define SAMPLE_PAGES 128

/* What a posting list takes for a TID, and a stored key besides its bytes, roughly. */
#define TID_BYTES		 3
#define STORED_KEY_BYTES 32

/* The start of the first part, and the few blocks that are backed ahead of need. */
#define FIXED_BYTES (10 * DASH_BLOCK_BYTES)

typedef struct SeenKey
{
	uint64		word;
	BlockNumber last_block;
	bool		on_several_pages;
	char		status;
} SeenKey;

#define SH_PREFIX			seen
#define SH_ELEMENT_TYPE		SeenKey
#define SH_KEY_TYPE			uint64
#define SH_KEY				word
#define SH_HASH_KEY(set, w) ((uint32) (dash_hash(w, 0) >> 32))
#define SH_EQUAL(set, a, b) ((a) == (b))
#define SH_SCOPE			static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

typedef struct Sample
{
	seen_hash  *seen;
	BlockNumber block;
	double		entries;
	double		key_bytes;
	double		sightings; /* of a key on a page, however often it is there */
	double		singles;   /* keys that were sighted once */
} Sample;

static void
count_entry(void *arg, const DashKey *key, uint64 tid)
{
	Sample	*sample = arg;
	bool	 found;
	SeenKey *seen = seen_insert(sample->seen, key->word, &found);

	sample->entries++;
	sample->key_bytes += key->length;
	if (found && seen->last_block == sample->block)
		return;
	sample->sightings++;
	if (!found)
		sample->singles++;
	else if (!seen->on_several_pages)
		sample->singles--;
	seen->on_several_pages = found;
	seen->last_block = sample->block;
}

DashEstimate
dash_estimate_pool(const DashIndex *index, int fillfactor)
{
	BlockNumber npages = dash_count_blocks(index->relation) - DASH_FIRST_ENTRY_BLOCK;
	BlockNumber nsampled = Min(npages, SAMPLE_PAGES);
	double		share = (double) nsampled / npages;
	Sample		sample = {.seen =
							  seen_create(CurrentMemoryContext, nsampled * DASH_MAX_PAGE_ENTRIES, NULL)};
	DashLayout	layout = dash_index_layout(index, 0);
	double		keys = 0;
	double		bytes = FIXED_BYTES;

	for (BlockNumber i = 0; i < nsampled; i++)
	{
		sample.block = DASH_FIRST_ENTRY_BLOCK + (BlockNumber) ((uint64) i * npages / nsampled);
		dash_visit_block(index->relation, &index->meta, sample.block, NULL, count_entry, &sample);
	}
	if (sample.entries > 0)
	{
		/* The estimator that ANALYZE uses, with sightings as its rows. */
		keys = sample.sightings * sample.seen->members /
			   (sample.sightings - sample.singles * (1 - share));
		bytes += keys * 100 / fillfactor * DASH_BLOCK_BYTES /
					 dash_segment_slots(dash_layout_width(&layout)) +
				 (sample.entries / share - keys) * TID_BYTES;
		if (layout.store_keys)
			bytes += keys * (STORED_KEY_BYTES + sample.key_bytes / sample.entries);
	}
	seen_destroy(sample.seen);
	return (DashEstimate){(uint64) keys, (int64) bytes};
}
