/*
 * choices.c
 *	  The values that a condition "column = x" or "column = ANY (x)" allows.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "utils/array.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "key/choices.h"
#include "key/datetime.h"

typedef struct Values
{
	Datum *items;
	int	   count;
} Values;

bool
dash_condition_init(DashCondition *condition, Relation index, const DashKeyFormat *format,
					int column, Oid type)
{
	Oid	 class_type = index->rd_opcintype[column];
	bool convert =
		format->columns[column] == DASH_COLUMN_BY_VALUE && dash_is_datetime_pair(class_type, type);

	condition->convert_to = convert ? class_type : InvalidOid;
	return dash_coder_init(&condition->coder, index, format, column, convert ? InvalidOid : type);
}

/* NULL equals nothing, and is left out. */
static Values
list_arguments(ScanKey key, int *count)
{
	Values	   values = {&key->sk_argument, 1};
	ArrayType *array;
	bool	  *isnull;
	int16	   length;
	bool	   by_value;
	char	   alignment;

	Assert(!(key->sk_flags & SK_ISNULL));
	*count = 1;
	if (!(key->sk_flags & SK_SEARCHARRAY))
		return values;

	array = DatumGetArrayTypeP(key->sk_argument);
	get_typlenbyvalalign(ARR_ELEMTYPE(array), &length, &by_value, &alignment);
	deconstruct_array(array, ARR_ELEMTYPE(array), length, by_value, alignment, &values.items,
					  &isnull, count);
	values.count = 0;
	for (int i = 0; i < *count; i++)
	{
		if (!isnull[i])
			values.items[values.count++] = values.items[i];
	}
	return values;
}

static bool
are_equal(ScanKey key, Datum column_value, Datum argument)
{
	return DatumGetBool(
		FunctionCall2Coll(&key->sk_func, key->sk_collation, column_value, argument));
}

/* The values of the column's type that equal any of the arguments. */
static Values
convert(ScanKey key, Oid column_type, Values arguments)
{
	size_t capacity = (size_t) arguments.count + DASH_MAX_DATETIME_CANDIDATES;
	Values values = {palloc_extended(capacity * sizeof(Datum), MCXT_ALLOC_HUGE), 0};

	for (int i = 0; i < arguments.count; i++)
	{
		Datum candidates[DASH_MAX_DATETIME_CANDIDATES];
		int	  count =
			dash_datetime_candidates(column_type, key->sk_subtype, arguments.items[i], candidates);

		CHECK_FOR_INTERRUPTS();
		if ((size_t) values.count + count > capacity)
		{
			capacity *= 2;
			values.items = repalloc_huge(values.items, capacity * sizeof(Datum));
		}
		for (int j = 0; j < count; j++)
		{
			if (are_equal(key, candidates[j], arguments.items[i]))
				values.items[values.count++] = candidates[j];
		}
	}
	return values;
}

/* The slot that has the part, or the free one where it belongs. */
static inline uint32 *
find_slot(const DashChoices *choices, DashKeyPart part)
{
	uint32 slot = (uint32) dash_key_part_hash(choices->format, part) & choices->mask;

	while (choices->slots[slot] != 0 &&
		   !dash_key_parts_equal(choices->items[choices->slots[slot] - 1].part, part))
		slot = (slot + 1) & choices->mask;
	return &choices->slots[slot];
}

static void
add_choice(DashChoices *choices, DashKeyPart part, Datum value)
{
	uint32 *slot = find_slot(choices, part);

	if (*slot == 0)
	{
		choices->items[choices->count++] = (DashChoice){part, value, NULL};
		*slot = choices->count;
	}
	else if (choices->hashed)
	{
		DashChoice *first = &choices->items[*slot - 1];
		DashChoice *other = palloc(sizeof(DashChoice));

		*other = (DashChoice){part, value, first->alike};
		first->alike = other;
	}
}

void
dash_choices_init(DashChoices *choices, const DashCondition *condition, const DashKeyFormat *format,
				  ScanKey key)
{
	int	   narguments;
	Values values = list_arguments(key, &narguments);
	size_t nslots;

	if (OidIsValid(condition->convert_to))
		values = convert(key, condition->convert_to, values);
	nslots = pg_nextpower2_size_t((size_t) values.count * 2 + 1);

	*choices = (DashChoices){
		.key = key,
		.format = format,
		.hashed = condition->coder.form >= DASH_COLUMN_HASH,
		.narguments = narguments,
		.items = palloc_extended(values.count * sizeof(DashChoice), MCXT_ALLOC_HUGE),
		.slots = palloc_extended(nslots * sizeof(uint32), MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO),
		.mask = (uint32) (nslots - 1)};
	for (int i = 0; i < values.count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		add_choice(choices, dash_key_part(format, &condition->coder, values.items[i]),
				   values.items[i]);
	}
}

const DashChoice *
dash_choices_find(const DashChoices *choices, DashKeyPart part)
{
	uint32 position = *find_slot(choices, part);

	return position == 0 ? NULL : &choices->items[position - 1];
}

bool
dash_choices_allow(const DashChoices *choices, Datum value, DashKeyPart part)
{
	const DashChoice *choice = dash_choices_find(choices, part);

	while (choice != NULL && choices->hashed && !are_equal(choices->key, value, choice->value))
		choice = choice->alike;
	return choice != NULL;
}
