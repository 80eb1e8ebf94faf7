/*
 * slab.c
 *	  Slabs of small objects.
 */
#include <string.h>

#include "pool/block.h"
#include "pool/lane.h"
#include "pool/persist.h"
#include "pool/slab.h"
#include "pool/undo.h"

#define SLAB_HEADER_BYTES 256
#define BITMAP_WORDS	  16

/* A slab is on its lane's list for its class exactly while it is neither full nor empty. */
typedef struct Slab
{
	DashRef	 next;
	DashRef	 previous;
	uint64_t lane;
	uint64_t used;
	uint64_t bitmap[BITMAP_WORDS];
} Slab;

_Static_assert(sizeof(Slab) <= SLAB_HEADER_BYTES, "a slab's header precedes its objects");

/* Where an object lies. */
typedef struct Object
{
	Slab	*slab;
	DashRef	 slab_ref;
	uint32_t lane;
	uint32_t size_class;
	uint32_t index;
} Object;

static const uint16_t class_bytes[DASH_SIZE_CLASSES] = {
	16,	 24,  32,  40,	48,	 64,  80,  96,	 112,  128,
	160, 192, 256, 320, 384, 512, 768, 1072, 1608, DASH_MAX_OBJECT_BYTES};

uint32_t
dash_slab_class(uint32_t bytes)
{
	uint32_t size_class = 0;

	while (size_class < DASH_SIZE_CLASSES - 1 && class_bytes[size_class] < bytes)
		size_class++;
	return size_class;
}

uint32_t
dash_slab_class_bytes(uint32_t size_class)
{
	return size_class < DASH_SIZE_CLASSES ? class_bytes[size_class] : 0;
}

static uint32_t
capacity(uint32_t size_class)
{
	return (uint32_t) (DASH_BLOCK_BYTES - SLAB_HEADER_BYTES) / class_bytes[size_class];
}

static uint64_t
slab_word(uint32_t size_class)
{
	return dash_block_word(DASH_BLOCK_SLAB, size_class);
}

static DashRef
object_ref(DashRef slab_ref, uint32_t size_class, uint64_t index)
{
	return slab_ref + SLAB_HEADER_BYTES + index * class_bytes[size_class];
}

static bool
is_taken(const Slab *slab, uint32_t index)
{
	return (dash_load(&slab->bitmap[index / 64]) >> index % 64 & 1) != 0;
}

static Slab *
open_slab(DashPool *pool, DashRef ref, uint32_t size_class)
{
	if (dash_ref_starts_block(ref) && dash_block_describe(pool, ref) == slab_word(size_class))
		return dash_pool_address(pool, ref);
	dash_pool_fail(pool, DASH_DAMAGED);
	return NULL;
}

/* Returns false unless the reference is to the start of an allocated object. */
static bool
find_object(DashPool *pool, DashRef ref, Object *object)
{
	uint64_t word = dash_block_describe(pool, ref);
	uint32_t offset = ref % DASH_BLOCK_BYTES;

	object->size_class = (uint32_t) (word >> 8);
	if (object->size_class >= DASH_SIZE_CLASSES || word != slab_word(object->size_class) ||
		offset < SLAB_HEADER_BYTES)
		return false;
	object->slab_ref = (ref & DASH_REF_MASK) - offset;
	object->slab = dash_pool_address(pool, object->slab_ref);
	object->lane = (uint32_t) object->slab->lane;
	object->index = (offset - SLAB_HEADER_BYTES) / class_bytes[object->size_class];
	return object->lane < DASH_LANES &&
		   object_ref(object->slab_ref, object->size_class, object->index) ==
			   (ref & DASH_REF_MASK) &&
		   object->index < capacity(object->size_class) && is_taken(object->slab, object->index);
}

static void
set_previous(DashPool *pool, DashRef ref, uint32_t size_class, DashRef previous)
{
	Slab *slab = ref != 0 ? open_slab(pool, ref, size_class) : NULL;

	if (slab != NULL)
		dash_undo_store(pool, &slab->previous, previous);
}

static DashRef *
list_of(const DashPool *pool, const Object *object)
{
	return &pool->lanes[object->lane].slabs[object->size_class];
}

static DashRef *
link_after(DashPool *pool, const Object *object, DashRef ref)
{
	Slab *slab = ref != 0 ? open_slab(pool, ref, object->size_class) : NULL;

	return slab != NULL ? &slab->next : list_of(pool, object);
}

/* Put a slab on its list after another one; first, if that is 0. */
static void
enlist(DashPool *pool, const Object *object, DashRef after)
{
	DashRef *link = link_after(pool, object, after);

	dash_undo_store(pool, &object->slab->next, *link);
	dash_undo_store(pool, &object->slab->previous, after);
	set_previous(pool, *link, object->size_class, object->slab_ref);
	dash_undo_store(pool, link, object->slab_ref);
}

static void
delist(DashPool *pool, const Object *object)
{
	const Slab *slab = object->slab;

	dash_undo_store(pool, link_after(pool, object, slab->previous), slab->next);
	set_previous(pool, slab->next, object->size_class, slab->previous);
}

static void
toggle(DashPool *pool, const Object *object, uint64_t used)
{
	uint64_t *word = &object->slab->bitmap[object->index / 64];

	dash_undo_store(pool, word, *word ^ UINT64_C(1) << object->index % 64);
	dash_undo_store(pool, &object->slab->used, used);
}

/* Choose a slab with room, making one if need be. */
static bool
choose_slab(DashPool *pool, Object *object)
{
	object->slab_ref = *list_of(pool, object);
	if (object->slab_ref != 0 && !dash_block_should_move(pool, object->slab_ref, 1))
		object->slab = open_slab(pool, object->slab_ref, object->size_class);
	else if ((object->slab_ref = dash_block_allocate(pool, 1, slab_word(object->size_class))) != 0)
	{
		object->slab = dash_pool_address(pool, object->slab_ref);
		*object->slab = (Slab){.lane = object->lane};
		dash_flush(pool, object->slab, sizeof(Slab));
		enlist(pool, object, 0);
	}
	return object->slab != NULL && pool->trouble == DASH_OK;
}

static uint32_t
first_vacancy(const Slab *slab)
{
	for (uint32_t i = 0; i < BITMAP_WORDS; i++)
	{
		if (slab->bitmap[i] != UINT64_MAX)
			return i * 64 + __builtin_ctzll(~slab->bitmap[i]);
	}
	return BITMAP_WORDS * 64;
}

DashRef
dash_slab_allocate(DashPool *pool, uint32_t size_class, const void *data, uint32_t bytes)
{
	Object	object = {.lane = pool->lane, .size_class = size_class};
	DashRef ref;

	if (!choose_slab(pool, &object))
		return 0;
	object.index = first_vacancy(object.slab);
	if (object.index >= capacity(size_class) || bytes > class_bytes[size_class])
	{
		dash_pool_fail(pool, DASH_DAMAGED);
		return 0;
	}
	toggle(pool, &object, object.slab->used + 1);
	if (object.slab->used == capacity(size_class))
		delist(pool, &object);
	if (pool->trouble != DASH_OK)
		return 0;

	ref = object_ref(object.slab_ref, size_class, object.index);
	memmove(dash_pool_address(pool, ref), data, bytes);
	dash_flush(pool, dash_pool_address(pool, ref), bytes);
	return ref;
}

void
dash_slab_free(DashPool *pool, DashRef ref)
{
	if (pool->nfrees < DASH_MAX_FREES)
		pool->frees[pool->nfrees++] = ref;
	else
		dash_pool_fail(pool, DASH_DAMAGED);
}

void
dash_slab_release_freed(DashPool *pool)
{
	for (uint32_t i = 0; i < pool->nfrees && pool->trouble == DASH_OK; i++)
	{
		Object object;

		if (!find_object(pool, pool->frees[i], &object))
		{
			dash_pool_fail(pool, DASH_DAMAGED);
			return;
		}
		if (!dash_lane_join(pool, object.lane))
			return;
		if (object.slab->used == capacity(object.size_class))
			enlist(pool, &object, *list_of(pool, &object));
		toggle(pool, &object, object.slab->used - 1);
		if (object.slab->used == 0)
		{
			delist(pool, &object);
			dash_block_release(pool, object.slab_ref, 1, slab_word(object.size_class),
							   DASH_BLOCK_FREE);
		}
	}
}

bool
dash_slab_is_allocated(DashPool *pool, DashRef ref, uint32_t size_class)
{
	Object object;

	return find_object(pool, ref, &object) && object.size_class == size_class;
}

/*
 * Objects are moved to the first slab on the main lane's list until it is full.  So moving every
 * object out of the other sparse slabs leaves only dense slabs and empty ones.
 */
bool
dash_slab_should_move(DashPool *pool, DashRef ref)
{
	Object object;

	return find_object(pool, ref, &object) &&
		   (dash_pool_evacuates(pool, ref) ||
			(dash_load(&object.slab->used) <= capacity(object.size_class) / 2 &&
			 dash_load(&pool->lanes[DASH_MAIN_LANE].slabs[object.size_class]) != object.slab_ref));
}

/* Count a slab's objects.  Returns false if its header contradicts itself. */
static bool
audit_slab(const Slab *slab, DashRef ref, uint32_t size_class, DashCensus *census)
{
	uint64_t used = 0;

	for (uint32_t i = 0; i < BITMAP_WORDS; i++)
	{
		for (uint64_t bits = slab->bitmap[i]; bits != 0; bits &= bits - 1, used++)
			dash_census_add(census, object_ref(ref, size_class, i * 64 + __builtin_ctzll(bits)));
	}
	return slab->lane < DASH_LANES && used == slab->used && used > 0 &&
		   used <= capacity(size_class);
}

/* The back links rule out a cycle. */
static bool
audit_list(DashPool *pool, uint32_t lane, uint32_t size_class, uint64_t expected)
{
	DashRef	 previous = 0;
	uint64_t length = 0;

	for (DashRef ref = pool->lanes[lane].slabs[size_class]; ref != 0; length++)
	{
		const Slab *slab = open_slab(pool, ref, size_class);

		if (slab == NULL || slab->lane != lane || slab->previous != previous ||
			slab->used == capacity(size_class))
			return false;
		previous = ref;
		ref = slab->next;
	}
	return length == expected;
}

const char *
dash_slab_audit(DashPool *pool, DashCensus *census)
{
	uint64_t with_room[DASH_LANES][DASH_SIZE_CLASSES] = {0};
	uint64_t word;

	for (DashRef ref = 0; (word = dash_block_next(pool, &ref)) != DASH_BLOCK_HOLE;
		 ref += DASH_BLOCK_BYTES)
	{
		uint32_t	size_class = (uint32_t) (word >> 8);
		const Slab *slab = dash_pool_address(pool, ref);

		if (word == DASH_BLOCK_USED)
			dash_census_add(census, ref);
		else if (size_class < DASH_SIZE_CLASSES && word == slab_word(size_class))
		{
			if (!audit_slab(slab, ref, size_class, census))
				return "a slab's count does not match its bitmap";
			with_room[slab->lane][size_class] += slab->used < capacity(size_class);
		}
		else if (!dash_block_is_spare(word))
			return "a block is in no known state";
	}
	for (uint32_t lane = 0; lane < DASH_LANES; lane++)
	{
		for (uint32_t size_class = 0; size_class < DASH_SIZE_CLASSES; size_class++)
		{
			if (!audit_list(pool, lane, size_class, with_room[lane][size_class]))
				return "a list of slabs is broken";
		}
	}
	return NULL;
}
