/*
 * probe.c
 *	  Turn a scan's conditions into the keys to look up.
 */
#include "postgres.h"

#include "access/table.h"
#include "miscadmin.h"
#include "optimizer/plancat.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "am/probe.h"

/* More probes than this cannot be numbered. */
#define MAX_PROBES 1e15

static inline int
column_of(const DashProbes *probes, int condition)
{
	return probes->scan_keys[condition].sk_attno - 1;
}

/*
 * No query asks for this, as amsearchnulls is false.  But a subscriber with REPLICA
 * IDENTITY FULL does, and would skip a change if it found no row.
 */
static inline bool
wants_null(const DashProbes *probes, int condition)
{
	return (probes->scan_keys[condition].sk_flags & SK_SEARCHNULL) != 0;
}

void
dash_probes_init(DashProbes *probes, const DashKeyDesc *keys, ScanKey scan_keys, int nconditions)
{
	bool one_key = nconditions == keys->ncolumns;

	*probes = (DashProbes){.keys = keys,
						   .scan_keys = scan_keys,
						   .nconditions = nconditions,
						   .conditions = palloc(nconditions * sizeof(DashCondition)),
						   .usable = palloc(nconditions * sizeof(bool)),
						   .context = AllocSetContextCreate(CurrentMemoryContext, "dash probes",
															ALLOCSET_DEFAULT_SIZES)};

	for (int i = 0; i < nconditions; i++)
	{
		probes->usable[i] =
			dash_condition_init(&probes->conditions[i], keys->relation, &keys->format,
								column_of(probes, i), scan_keys[i].sk_subtype);
		probes->leftover |= !probes->usable[i];
		probes->on_expressions |=
			keys->relation->rd_index->indkey.values[column_of(probes, i)] == InvalidAttrNumber;
		one_key &= probes->usable[i] && column_of(probes, i) == i &&
				   !(scan_keys[i].sk_flags & SK_SEARCHARRAY) &&
				   !OidIsValid(probes->conditions[i].convert_to);
	}
	if (!one_key)
		return;
	probes->key_coders = palloc(nconditions * sizeof(DashCoder));
	for (int i = 0; i < nconditions; i++)
		probes->key_coders[i] = probes->conditions[i].coder;
}

void
dash_probes_free(DashProbes *probes)
{
	MemoryContextDelete(probes->context);
	pfree(probes->conditions);
	pfree(probes->usable);
	if (probes->key_coders != NULL)
		pfree(probes->key_coders);
}

static inline void
compute_key(DashProbes *probes)
{
	Datum values[INDEX_MAX_KEYS];

	values[0] = probes->scan_keys[0].sk_argument;
	for (int i = 1; i < probes->nconditions; i++)
		values[i] = probes->scan_keys[i].sk_argument;
	dash_key_make(&probes->keys->format, probes->key_coders, probes->nconditions, values,
				  &probes->only);
	probes->count = 1;
	probes->window = &probes->only;
	probes->window_size = 1;
}

/* Leave in a column's axis only what this condition allows too. */
static void
narrow_axis(DashAxis *axis, const DashChoices *allowed)
{
	DashChoice *kept;
	int			count = 0;

	if (axis->choices == NULL)
	{
		*axis = (DashAxis){allowed->items, allowed->count};
		return;
	}
	kept = palloc_extended(Min(axis->count, allowed->count) * sizeof(DashChoice), MCXT_ALLOC_HUGE);
	for (int i = 0; i < axis->count; i++)
	{
		if (dash_choices_find(allowed, axis->choices[i].part) != NULL)
			kept[count++] = axis->choices[i];
	}
	*axis = (DashAxis){kept, count};
}

static double
estimate_rows(Relation index)
{
	Relation	heap = table_open(index->rd_index->indrelid, NoLock);
	BlockNumber pages;
	double		rows;
	double		all_visible;

	estimate_rel_size(heap, NULL, &pages, &rows, &all_visible);
	table_close(heap, NoLock);
	return rows;
}

static bool
prefers_pass(const DashProbes *probes, double combinations, double longest)
{
	/* A partial index's expressions may raise errors for the rows that it leaves out. */
	if (probes->on_expressions && dash_is_partial(probes->keys))
		return false;

	/* The size of the heap is asked for only if it could matter. */
	return dash_pass_beats_probes(combinations, longest, 0) &&
		   dash_pass_beats_probes(combinations, longest, estimate_rows(probes->keys->relation));
}

static void
choose_search(DashProbes *probes)
{
	double combinations = 1;
	double longest = 0;
	bool   whole = true;

	for (int column = 0; column < probes->keys->ncolumns; column++)
	{
		const DashAxis *axis = &probes->axes[column];

		if (axis->choices == NULL)
			whole = false;
		else
			combinations *= axis->count;
		longest = Max(longest, axis->count);
	}

	/* Only an entry shows that a row meets the predicate, so see hooks/partial_keys.c. */
	if (!whole && probes->nconditions > 0 && dash_is_partial(probes->keys))
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("partial dash index \"%s\" cannot be searched without its whole key",
					   RelationGetRelationName(probes->keys->relation)));

	if (combinations > 0 &&
		(!whole || combinations > MAX_PROBES || prefers_pass(probes, combinations, longest)))
	{
		probes->search = DASH_SEARCH_HEAP;
		probes->count = 1;
		return;
	}
	probes->search = DASH_SEARCH_LISTS;
	probes->count = (int64) combinations;
}

static void
compute_lists(DashProbes *probes)
{
	probes->choices = palloc(probes->nconditions * sizeof(DashChoices));
	probes->axes = palloc0(probes->keys->ncolumns * sizeof(DashAxis));
	probes->narguments = 0;
	for (int i = 0; i < probes->nconditions; i++)
	{
		if (!probes->usable[i] || wants_null(probes, i))
			continue;
		dash_choices_init(&probes->choices[i], &probes->conditions[i], &probes->keys->format,
						  &probes->scan_keys[i]);
		narrow_axis(&probes->axes[column_of(probes, i)], &probes->choices[i]);
		probes->narguments += probes->choices[i].narguments;
	}
	choose_search(probes);

	probes->window = palloc(Min(probes->count, DASH_PROBE_WINDOW) * sizeof(DashKey));
	probes->window_context = probes->context;
	if (probes->count > DASH_PROBE_WINDOW)
		probes->window_context =
			AllocSetContextCreate(probes->context, "dash keys", ALLOCSET_DEFAULT_SIZES);
}

void
dash_probes_compute(DashProbes *probes)
{
	bool		  one_key = probes->key_coders != NULL;
	MemoryContext caller;

	probes->search = DASH_SEARCH_KEY;
	probes->count = 0;
	probes->narguments = probes->nconditions;
	probes->window_start = 0;
	probes->window_size = 0;
	for (int i = 0; i < probes->nconditions; i++)
	{
		if (likely(!(probes->scan_keys[i].sk_flags & SK_ISNULL)))
			continue;
		if (!wants_null(probes, i))
			return;
		one_key = false;
	}

	if (!probes->context->isReset)
		MemoryContextReset(probes->context);
	caller = MemoryContextSwitchTo(probes->context);
	if (likely(one_key))
		compute_key(probes);
	else
		compute_lists(probes);
	MemoryContextSwitchTo(caller);
}

/* A probe's number has a digit for each column, which is a position on its axis. */
static inline void
find_parts(const DashProbes *probes, int64 probe, DashKeyPart *parts)
{
	for (int column = probes->keys->ncolumns - 1; column > 0; column--)
	{
		const DashAxis *axis = &probes->axes[column];

		parts[column] = axis->choices[probe % axis->count].part;
		probe /= axis->count;
	}
	parts[0] = probes->axes[0].choices[probe].part;
}

void
dash_probes_move_window(DashProbes *probes, int64 probe)
{
	MemoryContext caller;

	Assert(probes->search == DASH_SEARCH_LISTS && probe >= 0 && probe < probes->count);
	CHECK_FOR_INTERRUPTS();
	if (probes->window_context != probes->context)
		MemoryContextReset(probes->window_context);
	caller = MemoryContextSwitchTo(probes->window_context);
	probes->window_start = probe - probe % DASH_PROBE_WINDOW;
	probes->window_size = (int) Min(probes->count - probes->window_start, DASH_PROBE_WINDOW);
	for (int i = 0; i < probes->window_size; i++)
	{
		DashKeyPart parts[INDEX_MAX_KEYS];

		find_parts(probes, probes->window_start + i, parts);
		probes->window[i] = dash_key_assemble(&probes->keys->format, probes->keys->ncolumns, parts);
	}
	MemoryContextSwitchTo(caller);
}

/* This holds whether or not there is a pool, as one may come in the middle of the scan. */
bool
dash_probes_are_distinct(DashProbes *probes)
{
	uint64 words[DASH_PROBE_WINDOW];

	if (probes->count <= 1 || probes->count > DASH_PROBE_WINDOW)
		return probes->count <= 1;
	for (int i = 0; i < probes->count; i++)
	{
		words[i] = dash_key_pool_word(&probes->keys->format, dash_probes_key(probes, i)->word);
		for (int j = 0; j < i; j++)
		{
			if (words[i] == words[j])
				return false;
		}
	}
	return true;
}

static bool
matches_key(const DashProbes *probes, const Datum *values, const bool *isnull)
{
	for (int i = 0; i < probes->nconditions; i++)
	{
		ScanKey key = &probes->scan_keys[i];

		if (isnull[i] || !DatumGetBool(FunctionCall2Coll(&key->sk_func, key->sk_collation,
														 values[i], key->sk_argument)))
			return false;
	}
	return true;
}

bool
dash_probes_match(const DashProbes *probes, int64 probe, const Datum *values, const bool *isnull)
{
	const DashKeyDesc *keys = probes->keys;
	DashKeyPart		   own[INDEX_MAX_KEYS];

	Assert(probe >= 0 && probe < probes->count);
	if (probes->search == DASH_SEARCH_KEY)
		return matches_key(probes, values, isnull);
	if (probes->search == DASH_SEARCH_LISTS)
		find_parts(probes, probe, own);

	for (int i = 0; i < probes->nconditions; i++)
	{
		int			column = column_of(probes, i);
		DashKeyPart part;

		if (isnull[column] != wants_null(probes, i))
			return false;
		if (isnull[column] || !probes->usable[i])
			continue;
		part = dash_key_part(&keys->format, &keys->coders[column], values[column]);
		if ((probes->search == DASH_SEARCH_LISTS && !dash_key_parts_equal(part, own[column])) ||
			!dash_choices_allow(&probes->choices[i], values[column], part))
			return false;
	}
	return true;
}
