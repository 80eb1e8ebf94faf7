/*
 * hint.c
 *	  Bring into the caches what the coming lookups or inserts of one index will need.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/transam.h"
#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "nodes/nodeFuncs.h"
#include "utils/lsyscache.h"

#include "ahead/buckets.h"
#include "ahead/hint.h"
#include "ahead/prefetch.h"
#include "compat.h"
#include "index/lookup.h"
#include "index/options.h"
#include "key/choices.h"
#include "key/datetime.h"

StaticAssertDecl(DASH_AHEAD_ROWS <= DASH_LOOKUP_BATCH, "the keys are looked up as one batch");
StaticAssertDecl(DASH_AHEAD_ROWS <= DASH_PREFETCH_ROWS, "the rows are prefetched as one batch");

/* The elements of a description. */
enum
{
	DESCRIBED_TABLE,
	DESCRIBED_INDEX,
	DESCRIBED_USE,
	DESCRIBED_VALUES,
	DESCRIBED_TYPES,
};

typedef struct Column
{
	ExprState *value;
	Oid		   type;
	Oid		   convert_to; /* as in DashCondition */
	bool	   is_varlena;
} Column;

struct DashHint
{
	DashIndexUse use;
	Relation	 heap;
	LOCKMODE	 lock;
	DashIndex	*index;
	DashLookup	 lookup;
	Column		 columns[INDEX_MAX_KEYS];
	DashCoder	 coders[INDEX_MAX_KEYS];
	int			 nkeys;
	DashKey		 keys[DASH_AHEAD_ROWS];
};

List *
dash_hint_describe(Index table, Oid index, DashIndexUse use, List *values, List *types)
{
	return list_make5(makeInteger((int) table), list_make1_oid(index), makeInteger(use), values,
					  types);
}

Oid
dash_hint_described_index(const List *description)
{
	return linitial_oid(list_nth(description, DESCRIBED_INDEX));
}

/* A container is hashed by the functions of its elements, which may be anybody's. */
static bool
hashes_harmlessly(const DashCoder *coder, Oid class_type)
{
	return coder->hash == NULL || (coder->hash->fn_oid < FirstGenbkiObjectId &&
								   !IsPolymorphicType(class_type) && class_type != RECORDOID);
}

static bool
prepare_columns(DashHint *hint, const List *description, PlanState *parent)
{
	const DashKeyDesc *keys = &hint->index->keys;

	for (int i = 0; i < keys->ncolumns; i++)
	{
		Oid			  type = list_nth_oid(list_nth(description, DESCRIBED_TYPES), i);
		Expr		 *value = list_nth(list_nth(description, DESCRIBED_VALUES), i);
		DashCondition condition;

		if (!dash_condition_init(&condition, keys->relation, &keys->format, i, type) ||
			!hashes_harmlessly(&condition.coder, keys->relation->rd_opcintype[i]))
			return false;
		hint->coders[i] = condition.coder;
		hint->columns[i] = (Column){ExecInitExpr(value, parent), type, condition.convert_to,
									get_typlen(exprType((Node *) value)) == -1};
	}
	return true;
}

DashHint *
dash_hint_begin(const List *description, PlanState *parent)
{
	Index	  table = intVal(list_nth(description, DESCRIBED_TABLE));
	Relation  heap = parent->state->es_relations[table - 1];
	LOCKMODE  lock = exec_rt_fetch(table, parent->state)->rellockmode;
	Relation  relation;
	DashHint *hint;

	/* The executor has not opened a partition that it pruned at its start. */
	if (heap == NULL)
		return NULL;

	/* The scan or the insert has taken this same lock already. */
	relation = index_open(dash_hint_described_index(description), lock);
	if (!dash_is_ours(relation) || !dash_index_is_usable(relation))
	{
		index_close(relation, lock);
		return NULL;
	}

	hint = palloc(sizeof(DashHint));
	hint->use = intVal(list_nth(description, DESCRIBED_USE));
	hint->heap = heap;
	hint->lock = lock;
	hint->index = dash_index_open(relation);
	hint->lookup = (DashLookup){hint->index, .context = CurrentMemoryContext};
	hint->nkeys = 0;
	if (prepare_columns(hint, description, parent))
		return hint;
	dash_hint_end(hint);
	return NULL;
}

void
dash_hint_end(DashHint *hint)
{
	dash_lookup_end(&hint->lookup);
	index_close(hint->index->relation, hint->lock);
	pfree(hint->index);
	pfree(hint);
}

bool
dash_hint_has_pool(DashHint *hint)
{
	return dash_handle_read(hint->index->handle) != NULL;
}

/* Returns false if the value gives no key, or only at the price of detoasting it twice. */
static inline bool
evaluate(const Column *column, ExprContext *context, Datum *value)
{
	bool isnull;

	*value = ExecEvalExpr(column->value, context, &isnull);
	if (isnull)
		return false;
	if (unlikely(OidIsValid(column->convert_to)))
	{
		Datum candidates[DASH_MAX_DATETIME_CANDIDATES];

		if (dash_datetime_candidates(column->convert_to, column->type, *value, candidates) == 0)
			return false;
		*value = candidates[0];
	}
	return !column->is_varlena || !(VARATT_IS_EXTERNAL(DatumGetPointer(*value)) ||
									VARATT_IS_COMPRESSED(DatumGetPointer(*value)));
}

void
dash_hint_add(DashHint *hint, ExprContext *context)
{
	const DashKeyDesc *keys = &hint->index->keys;
	Datum			   values[INDEX_MAX_KEYS];
	int				   i = 0;

	Assert(hint->nkeys < DASH_AHEAD_ROWS);
	do
	{
		if (!evaluate(&hint->columns[i], context, &values[i]))
			return;
	} while (++i < keys->ncolumns);
	dash_key_make(&keys->format, hint->coders, keys->ncolumns, values, &hint->keys[hint->nkeys++]);
}

void
dash_hint_give(DashHint *hint)
{
	int	   count = hint->nkeys;
	uint64 answers[DASH_AHEAD_ROWS];

	hint->nkeys = 0;
	if (count == 0 || !dash_hint_has_pool(hint))
		return;
	dash_prefetch_buckets(hint->index, hint->keys, count);
	if (hint->use == DASH_USE_INSERT)
	{
		for (int i = 0; i < count; i++)
			dash_lookup_prefetch(hint->index, hint->keys[i].word);
	}
	else if (dash_lookup_batch(&hint->lookup, hint->keys, count, answers) &&
			 hint->use == DASH_USE_FETCH && !RelationUsesLocalBuffers(hint->heap))
		dash_prefetch_rows(hint->heap, answers, count);
}
