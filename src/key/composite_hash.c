/*
 * composite_hash.c
 *	  Hash arrays, records and ranges so that equal values hash alike, for good.
 *
 * Core's hash functions fall short of that in four ways, at any depth of a type,
 * so we walk containers ourselves:
 *
 * - ALTER TYPE ... ADD ATTRIBUTE gives every stored value a further NULL field, and
 *   rebuilds no index.  hash_record() counts that field, and would lose them all.
 * - hashname() ignores the collation, though equality does not.
 * - hash_range() ignores the operator class that a range compares its bounds by.
 * - hashint8() folds its halves together, so numbers that pack two small ones collide.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/nbtree.h"
#include "access/transam.h"
#include "catalog/pg_collation.h"
#include "catalog/pg_range.h"
#include "catalog/pg_type.h"
#include "common/hashfn.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/multirangetypes.h"
#include "utils/rangetypes.h"
#include "utils/syscache.h"
#include "utils/typcache.h"

#include "compat.h"
#include "key/composite_hash.h"

static FmgrInfo *
hash_function(Oid type)
{
	FmgrInfo *hash = &lookup_type_cache(type, TYPECACHE_HASH_PROC_FINFO)->hash_proc_finfo;

	/* Every step down into a container comes through here. */
	check_stack_depth();
	if (!OidIsValid(hash->fn_oid))
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_FUNCTION),
				errmsg("could not identify a hash function for type %s", format_type_be(type)));
	return hash;
}

static Oid
equality_of_bounds(Oid range_type, Oid *class_type)
{
	HeapTuple tuple = SearchSysCache1(RANGETYPE, ObjectIdGetDatum(range_type));
	Oid		  opclass;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for range type %u", range_type);
	opclass = ((Form_pg_range) GETSTRUCT(tuple))->rngsubopc;
	ReleaseSysCache(tuple);

	*class_type = get_opclass_input_type(opclass);
	return get_opfamily_member(get_opclass_family(opclass), *class_type, *class_type,
							   BTEqualStrategyNumber);
}

/*
 * The type whose equality a range's bounds have, or InvalidOid if they have one of
 * their own.  A hash class for that might come and go, so none is looked for.
 */
static Oid
type_of_bounds(const TypeCacheEntry *range)
{
	TypeCacheEntry *subtype =
		lookup_type_cache(range->rngelemtype->type_id, TYPECACHE_CMP_PROC | TYPECACHE_EQ_OPR);
	Oid class_type;
	Oid equality;

	if (range->rng_cmp_proc_finfo.fn_oid == subtype->cmp_proc || !OidIsValid(subtype->eq_opr))
		return subtype->type_id;
	equality = equality_of_bounds(range->type_id, &class_type);
	if (equality == subtype->eq_opr)
		return subtype->type_id;
	if (equality == lookup_type_cache(class_type, TYPECACHE_EQ_OPR)->eq_opr)
		return class_type;
	return InvalidOid;
}

Oid
dash_find_unhashed_range(Oid type)
{
	TypeCacheEntry *entry =
		lookup_type_cache(getBaseType(type), TYPECACHE_RANGE_INFO | TYPECACHE_MULTIRANGE_INFO);
	Oid		  found = InvalidOid;
	TupleDesc description;

	check_stack_depth();
	if (IsTrueArrayType(entry))
		return dash_find_unhashed_range(entry->typelem);
	if (entry->typtype == TYPTYPE_MULTIRANGE)
		return dash_find_unhashed_range(entry->rngtype->type_id);
	if (entry->typtype == TYPTYPE_RANGE)
		return OidIsValid(type_of_bounds(entry))
				   ? dash_find_unhashed_range(entry->rngelemtype->type_id)
				   : entry->type_id;
	if (entry->typtype != TYPTYPE_COMPOSITE)
		return InvalidOid;

	description = lookup_rowtype_tupdesc(entry->type_id, -1);
	for (int i = 0; i < description->natts && !OidIsValid(found); i++)
	{
		if (!TupleDescAttr(description, i)->attisdropped)
			found = dash_find_unhashed_range(TupleDescAttr(description, i)->atttypid);
	}
	ReleaseTupleDesc(description);
	return found;
}

static bool
is_member_portable(Oid type, Oid collation)
{
	check_stack_depth();
	return dash_hash_is_portable(lookup_type_cache(type, TYPECACHE_HASH_PROC)->hash_proc, type,
								 collation);
}

/* Core never changes what its own functions return, as partitions and hash indexes rest on them. */
bool
dash_hash_is_portable(Oid function, Oid type, Oid collation)
{
	TypeCacheEntry *entry =
		lookup_type_cache(getBaseType(type), TYPECACHE_RANGE_INFO | TYPECACHE_MULTIRANGE_INFO);

	switch (function)
	{
		case F_HASH_RECORD:
		case F_HASH_RECORD_EXTENDED:
			/* It may yet be given a field of any type. */
			return false;
		case F_HASH_ARRAY:
		case F_HASH_ARRAY_EXTENDED:
			return is_member_portable(entry->typelem, collation);
		case F_HASH_RANGE:
		case F_HASH_RANGE_EXTENDED:
			return entry->rngelemtype != NULL &&
				   (!OidIsValid(type_of_bounds(entry)) ||
					is_member_portable(type_of_bounds(entry), entry->rng_collation));
		case F_HASH_MULTIRANGE:
		case F_HASH_MULTIRANGE_EXTENDED:
			return entry->rngtype != NULL && is_member_portable(entry->rngtype->type_id, collation);
		default:
			/*
			 * An extension's may follow the server's Unicode tables, and sort keys follow its
			 * ICU.
			 */
			return OidIsValid(function) && function < FirstNormalObjectId &&
				   (!OidIsValid(collation) || get_collation_isdeterministic(collation));
	}
}

/* Members are compared only with their own type, so need not hash like a narrower one. */
static uint32
hash_member(FmgrInfo *hash, Oid collation, Datum value)
{
	if (dash_hashes_as_bigint(hash->fn_oid))
		return murmurhash32(murmurhash32((uint32) (value >> 32)) + (uint32) value);
	return dash_call_hash(hash, collation, value);
}

static uint32
hash_fields(Datum value)
{
	HeapTupleHeader record = DatumGetHeapTupleHeader(value);
	HeapTupleData	tuple = {.t_len = HeapTupleHeaderGetDatumLength(record), .t_data = record};
	TupleDesc		description =
		lookup_rowtype_tupdesc(HeapTupleHeaderGetTypeId(record), HeapTupleHeaderGetTypMod(record));
	uint32 result = 0;
	uint32 position = 0;

	for (int i = 0; i < description->natts; i++)
	{
		Form_pg_attribute field = TupleDescAttr(description, i);
		bool			  isnull;
		Datum			  datum;

		if (field->attisdropped)
			continue;
		position++;
		datum = heap_getattr(&tuple, i + 1, description, &isnull);
		if (!isnull)
			result = murmurhash32(result + position) ^
					 hash_member(hash_function(field->atttypid), field->attcollation, datum);
	}
	ReleaseTupleDesc(description);
	return result;
}

static uint32
hash_elements(ArrayType *array, Oid collation)
{
	FmgrInfo	 *hash = hash_function(ARR_ELEMTYPE(array));
	ArrayIterator iterator = array_create_iterator(array, 0, NULL);
	uint32		  result = 0;
	Datum		  element;
	bool		  isnull;

	while (array_iterate(iterator, &element, &isnull))
		result = murmurhash32(result + 1) ^ (isnull ? 0 : hash_member(hash, collation, element));
	array_free_iterator(iterator);
	return result;
}

static uint32
hash_bounds(const RangeType *range)
{
	TypeCacheEntry *type = lookup_type_cache(RangeTypeGetOid(range), TYPECACHE_RANGE_INFO);
	Oid				bound_type = type_of_bounds(type);
	uint32			result = (uint8) range_get_flags(range);
	RangeBound		bounds[2];
	bool			empty;

	if (!OidIsValid(bound_type))
		return result;
	range_deserialize(type, range, &bounds[0], &bounds[1], &empty);
	for (size_t i = 0; i < lengthof(bounds) && !empty; i++)
	{
		if (!bounds[i].infinite)
			result = murmurhash32(result + 1) ^
					 hash_member(hash_function(bound_type), type->rng_collation, bounds[i].val);
	}
	return result;
}

static uint32
hash_ranges(const MultirangeType *ranges)
{
	TypeCacheEntry *type =
		lookup_type_cache(MultirangeTypeGetOid(ranges), TYPECACHE_MULTIRANGE_INFO);
	uint32 result = 0;

	for (int i = 0; i < (int) ranges->rangeCount; i++)
		result =
			murmurhash32(result + 1) ^ hash_bounds(multirange_get_range(type->rngtype, ranges, i));
	return result;
}

/* Under a deterministic collation this is what hashname() gives. */
static uint32
hash_name(Name name, Oid collation)
{
	return DatumGetUInt32(
		DirectFunctionCall1Coll(hashtext, OidIsValid(collation) ? collation : C_COLLATION_OID,
								CStringGetTextDatum(NameStr(*name))));
}

uint32
dash_call_hash(FmgrInfo *hash, Oid collation, Datum value)
{
	switch (hash->fn_oid)
	{
		case F_HASH_RECORD:
			return hash_fields(value);
		case F_HASH_ARRAY:
			return hash_elements(DatumGetArrayTypeP(value), collation);
		case F_HASH_RANGE:
			return hash_bounds(DatumGetRangeTypeP(value));
		case F_HASH_MULTIRANGE:
			return hash_ranges(DatumGetMultirangeTypeP(value));
		case F_HASHNAME:
			return hash_name(DatumGetName(value), collation);
		default:
			return DatumGetUInt32(FunctionCall1Coll(hash, collation, value));
	}
}
