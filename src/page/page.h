/*
 * page.h
 *	  An entry page: entries in no order, with their TIDs packed.
 *
 *	  page header | DashPageHeader | entries ->      <- stored keys
 *
 * An entry is a key's word, then its TID as a distance from the page's base, in as
 * few bytes as the page needs.  With stored keys, the offset of its key follows; the
 * key ends where that of the entry before begins.
 *
 * The caller holds the buffer's lock.  Redo repeats these changes, so their result
 * must depend on nothing but the page and the arguments.
 */
#ifndef DASH_PAGE_PAGE_H
#define DASH_PAGE_PAGE_H

#include "storage/bufpage.h"

#include "key/key.h"
#include "page/slice.h"

typedef struct DashPageHeader
{
	uint64	  build_id; /* the metapage's */
	uint64	  base;
	uint16	  magic;
	uint8	  tid_bytes;
	uint8	  stores_keys;
	DashSlice slice; /* as in the map */
	uint16	  unused;
} DashPageHeader;

_Static_assert(sizeof(DashPageHeader) == 24, "an entry page's layout is fixed");

#define DASH_FIRST_ENTRY (MAXALIGN(SizeOfPageHeaderData) + sizeof(DashPageHeader))

#define DASH_MIN_TID_BYTES	  2
#define DASH_MAX_TID_BYTES	  6
#define DASH_MAX_PAGE_ENTRIES ((BLCKSZ - DASH_FIRST_ENTRY) / (sizeof(uint64) + DASH_MIN_TID_BYTES))

static inline DashPageHeader *
dash_page_header(Page page)
{
	return (DashPageHeader *) PageGetContents(page);
}

static inline size_t
dash_page_stride(Page page)
{
	const DashPageHeader *header = dash_page_header(page);

	return sizeof(uint64) + header->tid_bytes + (header->stores_keys ? sizeof(uint16) : 0);
}

static inline int
dash_page_count(Page page)
{
	return (int) ((uint32) (((PageHeader) page)->pd_lower - DASH_FIRST_ENTRY) /
				  (uint32) dash_page_stride(page));
}

extern void dash_page_init(Page page, uint64 build_id, bool stores_keys, DashSlice slice);

/* Is this an entry page of that build, whose words and TIDs can be read? */
extern bool dash_page_is_sound(Page page, uint64 build_id, bool stores_keys);

/* Can these entries' stored keys be read too?  Repacking and removal read them all. */
extern bool dash_page_keys_are_sound(Page page, int first, int last);

/* Entries count from 0.  A key's bytes stay in the page. */
extern DashKey dash_page_key(Page page, int entry);
extern uint64  dash_page_tid(Page page, int entry);

/* For functions that go through many entries. */
typedef void (*DashEntryVisitor)(void *arg, const DashKey *key, uint64 tid);

/* The keys and TIDs of all entries. */
extern void dash_page_unpack(Page page, DashKey *keys, uint64 *tids);

/* The first entry from "start" on that has this word, or -1. */
extern int dash_page_find(Page page, uint64 word, int start);

typedef enum DashFit
{
	DASH_NO_FIT,
	DASH_FITS,
	DASH_FITS_REPACKED, /* adding it changes the header, and may change every entry */
} DashFit;

extern DashFit dash_page_fit(Page page, const DashKey *key, uint64 tid);

/* Returns false, having changed nothing, if it does not fit. */
extern bool dash_page_add(Page page, const DashKey *key, uint64 tid);

/* Remove entries, given in the page's order.  Returns false if one was not there. */
extern bool dash_page_remove(Page page, const DashEntry *entries, int count);

#endif /* DASH_PAGE_PAGE_H */
