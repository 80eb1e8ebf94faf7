/*
 * page.c
 *	  An entry page: entries in no order, with their TIDs packed.
 */
#include "postgres.h"

#include "page/page.h"

#define PAGE_MAGIC 0xDA5E

/* TIDs are packed by their rank among all that could exist, which leaves no gaps. */
#define TIDS_PER_BLOCK MaxHeapTuplesPerPage

/*
 * A page with so many bits gets so few of the table's rows that it will outgrow the narrowest
 * packing before it is full.  It starts with the next one, which saves repacking it.
 */
#define SPARSE_SLICE_BITS 6

typedef struct Packing
{
	uint64 base;
	uint8  tid_bytes;
} Packing;

static inline uint64
rank_of(uint64 tid)
{
	return (uint64) dash_tid_block(tid) * TIDS_PER_BLOCK + (OffsetNumber) tid - FirstOffsetNumber;
}

static inline uint64
ranks_in(int tid_bytes)
{
	return UINT64CONST(1) << (tid_bytes * BITS_PER_BYTE);
}

static inline char *
entry_at(Page page, int entry)
{
	return page + DASH_FIRST_ENTRY + entry * dash_page_stride(page);
}

static inline uint64
read_word(const char *entry)
{
	uint64 word;

	memcpy(&word, entry, sizeof(word));
	return word;
}

static inline uint64
read_rank(Page page, int entry)
{
	const DashPageHeader *header = dash_page_header(page);
	const uint8			 *bytes = (const uint8 *) entry_at(page, entry) + sizeof(uint64);
	uint64				  distance = bytes[0] | bytes[1] << BITS_PER_BYTE;

	for (int i = DASH_MIN_TID_BYTES; i < header->tid_bytes; i++)
		distance |= (uint64) bytes[i] << (i * BITS_PER_BYTE);
	return header->base + distance;
}

/* For entry -1, where the first key ends. */
static inline uint16
key_offset(Page page, int entry)
{
	uint16 offset = ((PageHeader) page)->pd_special;

	if (entry >= 0)
		memcpy(&offset, entry_at(page, entry + 1) - sizeof(offset), sizeof(offset));
	return offset;
}

void
dash_page_init(Page page, uint64 build_id, bool stores_keys, DashSlice slice)
{
	PageInit(page, BLCKSZ, 0);
	*dash_page_header(page) = (DashPageHeader){.build_id = build_id,
											   .magic = PAGE_MAGIC,
											   .tid_bytes = DASH_MIN_TID_BYTES,
											   .stores_keys = stores_keys,
											   .slice = slice};
	((PageHeader) page)->pd_lower = DASH_FIRST_ENTRY;
}

bool
dash_page_is_sound(Page page, uint64 build_id, bool stores_keys)
{
	const PageHeaderData *bounds = (PageHeader) page;
	const DashPageHeader *header = dash_page_header(page);

	return header->magic == PAGE_MAGIC && header->build_id == build_id &&
		   header->stores_keys == stores_keys && header->tid_bytes >= DASH_MIN_TID_BYTES &&
		   header->tid_bytes <= DASH_MAX_TID_BYTES && bounds->pd_lower >= DASH_FIRST_ENTRY &&
		   bounds->pd_lower <= bounds->pd_upper && bounds->pd_upper <= BLCKSZ &&
		   bounds->pd_special == BLCKSZ &&
		   entry_at(page, dash_page_count(page)) == page + bounds->pd_lower;
}

bool
dash_page_keys_are_sound(Page page, int first, int last)
{
	if (!dash_page_header(page)->stores_keys)
		return true;
	for (int i = first; i <= last; i++)
	{
		uint16 start = key_offset(page, i);
		uint16 end = key_offset(page, i - 1);

		if (start < ((PageHeader) page)->pd_upper || end > BLCKSZ ||
			(unsigned) (end - start) > DASH_MAX_KEY_BYTES)
			return false;
	}
	return true;
}

static inline void
read_key(Page page, int entry, DashKey *key)
{
	*key = (DashKey){.word = read_word(entry_at(page, entry))};
	if (dash_page_header(page)->stores_keys)
	{
		uint16 start = key_offset(page, entry);
		uint16 end = key_offset(page, entry - 1);

		key->bytes = page + start;
		key->length = end - start;
	}
}

DashKey
dash_page_key(Page page, int entry)
{
	DashKey key;

	read_key(page, entry, &key);
	return key;
}

uint64
dash_page_tid(Page page, int entry)
{
	uint64 rank = read_rank(page, entry);

	return dash_make_tid(Min(rank / TIDS_PER_BLOCK, MaxBlockNumber),
						 rank % TIDS_PER_BLOCK + FirstOffsetNumber);
}

void
dash_page_unpack(Page page, DashKey *restrict keys, uint64 *restrict tids)
{
	int count = dash_page_count(page);

	for (int i = 0; i < count; i++)
	{
		read_key(page, i, &keys[i]);
		tids[i] = dash_page_tid(page, i);
	}
}

static pg_attribute_always_inline int
find_with_stride(Page page, uint64 word, int start, size_t stride)
{
	const char *entries = page + DASH_FIRST_ENTRY;
	const int	count = dash_page_count(page);

#pragma GCC unroll 8
	for (int i = start; i < count; i++)
	{
		if (unlikely(read_word(entries + i * stride) == word))
			return i;
	}
	return -1;
}

/* This is much of a lookup that has no pool, so the usual strides get loops of their own. */
int
dash_page_find(Page page, uint64 word, int start)
{
	const size_t narrowest = sizeof(uint64) + DASH_MIN_TID_BYTES;
	const size_t stride = dash_page_stride(page);

	if (stride == narrowest)
		return find_with_stride(page, word, start, narrowest);
	if (stride == narrowest + 1)
		return find_with_stride(page, word, start, narrowest + 1);
	return find_with_stride(page, word, start, stride);
}

static inline Packing
current_packing(Page page)
{
	return (Packing){dash_page_header(page)->base, dash_page_header(page)->tid_bytes};
}

static inline bool
can_express(Page page, uint64 rank)
{
	Packing packing = current_packing(page);

	return rank - packing.base < ranks_in(packing.tid_bytes);
}

/* The narrowest that suits one more rank.  TIDs mostly rise, so most of the slack lies above. */
static Packing
choose_packing(Page page, uint64 rank)
{
	int		count = dash_page_count(page);
	uint64	lowest = rank;
	uint64	highest = rank;
	Packing packing = {.tid_bytes = DASH_MIN_TID_BYTES};
	uint64	below;

	if (dash_slice_bits(dash_page_header(page)->slice) >= SPARSE_SLICE_BITS)
		packing.tid_bytes++;
	for (int i = 0; i < count; i++)
	{
		rank = read_rank(page, i);
		lowest = Min(lowest, rank);
		highest = Max(highest, rank);
	}
	while (highest - lowest >= ranks_in(packing.tid_bytes) &&
		   packing.tid_bytes < DASH_MAX_TID_BYTES)
		packing.tid_bytes++;
	below = (ranks_in(packing.tid_bytes) - 1 - (highest - lowest)) / 8;
	packing.base = lowest - Min(lowest, below);
	return packing;
}

static inline void
put(Page page, const DashKey *key, uint64 rank)
{
	PageHeader			  bounds = (PageHeader) page;
	const DashPageHeader *header = dash_page_header(page);
	const int			  tid_bytes = header->tid_bytes;
	uint64				  distance = rank - header->base;
	char				 *next = page + bounds->pd_lower;

	bounds->pd_lower += dash_page_stride(page);
	memcpy(next, &key->word, sizeof(key->word));
	next += sizeof(key->word);
	for (int i = 0; i < tid_bytes; i++, distance >>= BITS_PER_BYTE)
		*next++ = (char) distance;
	if (header->stores_keys)
	{
		bounds->pd_upper -= key->length;
		if (key->length > 0)
			memcpy(page + bounds->pd_upper, key->bytes, key->length);
		memcpy(next, &bounds->pd_upper, sizeof(uint16));
	}
}

/* Write the page anew, without the entries listed.  Returns how many of those it met. */
static int
rewrite(Page page, Packing packing, const DashEntry *omitted, int nomitted)
{
	PGAlignedBlock old;
	int			   count = dash_page_count(page);
	int			   met = 0;

	memcpy(old.data, page, BLCKSZ);
	memset(page + DASH_FIRST_ENTRY, 0, BLCKSZ - DASH_FIRST_ENTRY);
	((PageHeader) page)->pd_lower = DASH_FIRST_ENTRY;
	((PageHeader) page)->pd_upper = BLCKSZ;
	dash_page_header(page)->base = packing.base;
	dash_page_header(page)->tid_bytes = packing.tid_bytes;

	for (int i = 0; i < count; i++)
	{
		DashKey key = dash_page_key(old.data, i);

		if (met < nomitted && omitted[met].word == key.word &&
			omitted[met].value == dash_page_tid(old.data, i))
			met++;
		else
			put(page, &key, read_rank(old.data, i));
	}
	return met;
}

static inline DashFit
fit(Page page, const DashKey *key, uint64 rank, Packing *packing)
{
	const PageHeaderData *bounds = (PageHeader) page;
	size_t				  stride = dash_page_stride(page);
	size_t				  room = bounds->pd_upper - bounds->pd_lower;

	if (room < stride + key->length)
		return DASH_NO_FIT;
	if (likely(can_express(page, rank) && bounds->pd_lower > DASH_FIRST_ENTRY))
		return DASH_FITS;

	*packing = choose_packing(page, rank);
	stride += packing->tid_bytes - dash_page_header(page)->tid_bytes;
	return DASH_FIRST_ENTRY + (dash_page_count(page) + 1) * stride + key->length <= bounds->pd_upper
			   ? DASH_FITS_REPACKED
			   : DASH_NO_FIT;
}

DashFit
dash_page_fit(Page page, const DashKey *key, uint64 tid)
{
	Packing packing;

	return fit(page, key, rank_of(tid), &packing);
}

bool
dash_page_add(Page page, const DashKey *key, uint64 tid)
{
	uint64	rank = rank_of(tid);
	Packing packing;
	DashFit how = fit(page, key, rank, &packing);

	if (how == DASH_NO_FIT)
		return false;
	if (unlikely(how == DASH_FITS_REPACKED))
		rewrite(page, packing, NULL, 0);
	put(page, key, rank);
	return true;
}

bool
dash_page_remove(Page page, const DashEntry *entries, int count)
{
	return rewrite(page, current_packing(page), entries, count) == count;
}
