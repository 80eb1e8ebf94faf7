/*
 * probe.c
 *	  Turn a scan's conditions into the keys to look up.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "utils/array.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "am/probe.h"

/* Arrays on several columns multiply.  Beyond this, reading the heap is no worse. */
#define MAX_COMBINATIONS (1 << 20)

typedef struct Choices
{
	Datum *values;
	int	   count;
	int	   next;
} Choices;

static bool
is_array(const ScanKeyData *key)
{
	return (key->sk_flags & SK_SEARCHARRAY) != 0;
}

void
dash_probes_prepare(DashProbes *probes, const DashIndex *index, const ScanKeyData *keys, int nkeys)
{
	probes->prepared = true;
	probes->usable = true;
	probes->leftover = nkeys > index->keys.ncolumns;
	probes->arrays = false;
	probes->coders = palloc(index->keys.ncolumns * sizeof(DashCoder));

	for (int column = 0; column < index->keys.ncolumns && probes->usable; column++)
	{
		int best = -1;

		for (int i = 0; i < nkeys; i++)
		{
			if (keys[i].sk_attno == column + 1 && (best < 0 || is_array(&keys[best])))
				best = i;
		}
		probes->chosen[column] = best;
		probes->usable =
			best >= 0 && dash_coder_init(&probes->coders[column], index->relation, &index->meta.key,
										 column, keys[best].sk_subtype);
		probes->arrays |= best >= 0 && is_array(&keys[best]);
	}
}

/* The values that a condition allows.  NULL equals nothing. */
static Choices
list_choices(const ScanKeyData *key)
{
	Choices	   choices = {unconstify(Datum *, &key->sk_argument), 1, 0};
	ArrayType *array;
	bool	  *isnull;
	int		   count;
	int16	   length;
	bool	   by_value;
	char	   alignment;

	if (!is_array(key))
		return choices;

	array = DatumGetArrayTypeP(key->sk_argument);
	get_typlenbyvalalign(ARR_ELEMTYPE(array), &length, &by_value, &alignment);
	deconstruct_array(array, ARR_ELEMTYPE(array), length, by_value, alignment, &choices.values,
					  &isnull, &count);
	choices.count = 0;
	for (int i = 0; i < count; i++)
	{
		if (!isnull[i])
			choices.values[choices.count++] = choices.values[i];
	}
	return choices;
}

/* Keys that are equal, even by a collision, would return the same rows twice. */
static void
drop_repeats(DashProbes *probes, const DashKeyFormat *format)
{
	size_t size = pg_nextpower2_size_t((size_t) probes->count * 2);
	int	  *seen = palloc_extended(size * sizeof(int), MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
	int	   kept = 0;

	for (int i = 0; i < probes->count; i++)
	{
		const DashKey *key = &probes->keys[i];
		size_t		   slot = dash_key_lock_page(format, key) & (size - 1);

		/* "seen" is a hash table of positions in keys, counted from 1. */
		while (seen[slot] != 0 && !dash_key_equal(&probes->keys[seen[slot] - 1], key))
			slot = (slot + 1) & (size - 1);
		if (seen[slot] == 0)
		{
			probes->keys[kept++] = *key;
			seen[slot] = kept;
		}
	}
	probes->count = kept;
	pfree(seen);
}

static void
combine_arrays(DashProbes *probes, const DashIndex *index, const ScanKeyData *keys)
{
	const int ncolumns = index->keys.ncolumns;
	Choices	  choices[INDEX_MAX_KEYS];
	Datum	  values[INDEX_MAX_KEYS] = {0};
	double	  combinations = 1;
	int		  longest = 0;

	for (int column = 0; column < ncolumns; column++)
	{
		choices[column] = list_choices(&keys[probes->chosen[column]]);
		if (choices[column].count == 0)
			return;
		combinations *= choices[column].count;
		longest = Max(longest, choices[column].count);
	}
	probes->complete = combinations <= Max(longest, MAX_COMBINATIONS);
	if (!probes->complete)
		return;

	probes->count = (int) combinations;
	probes->keys = MemoryContextAllocHuge(CurrentMemoryContext, probes->count * sizeof(DashKey));
	for (int i = 0; i < probes->count; i++)
	{
		bool carry = true;

		CHECK_FOR_INTERRUPTS();
		for (int column = 0; column < ncolumns; column++)
		{
			Choices *own = &choices[column];

			/* Count through the combinations like an odometer. */
			values[column] = own->values[own->next];
			if (carry)
				own->next++;
			carry = own->next == own->count;
			if (carry)
				own->next = 0;
		}
		probes->keys[i] = dash_key_make(&index->meta.key, probes->coders, ncolumns, values);
	}
	drop_repeats(probes, &index->meta.key);
}

void
dash_probes_compute(DashProbes *probes, const DashIndex *index, const ScanKeyData *keys, int nkeys)
{
	Datum values[INDEX_MAX_KEYS];

	probes->complete = true;
	probes->count = 0;
	for (int i = 0; i < nkeys; i++)
	{
		if (keys[i].sk_flags & SK_ISNULL)
			return;
	}

	if (!probes->usable)
		probes->complete = false;
	else if (probes->arrays)
		combine_arrays(probes, index, keys);
	else
	{
		values[0] = keys[probes->chosen[0]].sk_argument;
		for (int column = 1; column < index->keys.ncolumns; column++)
			values[column] = keys[probes->chosen[column]].sk_argument;
		probes->only =
			dash_key_make(&index->meta.key, probes->coders, index->keys.ncolumns, values);
		probes->keys = &probes->only;
		probes->count = 1;
	}
}
