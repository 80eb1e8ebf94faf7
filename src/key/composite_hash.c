/*
 * composite_hash.c
 *	  Hash composite values so that adding an attribute changes no hash.
 *
 * ALTER TYPE ... ADD ATTRIBUTE gives every stored value a further NULL field, and
 * rebuilds no index.  hash_record() counts that field, and would lose them all.
 * The hash functions of arrays and ranges call it, so those are replaced too.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_type.h"
#include "common/hashfn.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/multirangetypes.h"
#include "utils/rangetypes.h"
#include "utils/typcache.h"

#include "key/composite_hash.h"

static FmgrInfo *
hash_function(Oid type)
{
	FmgrInfo *hash = &lookup_type_cache(type, TYPECACHE_HASH_PROC_FINFO)->hash_proc_finfo;

	if (!OidIsValid(hash->fn_oid))
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_FUNCTION),
				errmsg("could not identify a hash function for type %s", format_type_be(type)));
	return hash;
}

static bool
holds_records(Oid type)
{
	TypeCacheEntry *entry = lookup_type_cache(
		type, TYPECACHE_DOMAIN_BASE_INFO | TYPECACHE_RANGE_INFO | TYPECACHE_MULTIRANGE_INFO);

	switch (entry->typtype)
	{
		case TYPTYPE_COMPOSITE:
			return true;
		case TYPTYPE_DOMAIN:
			return holds_records(entry->domainBaseType);
		case TYPTYPE_RANGE:
			return holds_records(entry->rngelemtype->type_id);
		case TYPTYPE_MULTIRANGE:
			return holds_records(entry->rngtype->type_id);
		default:
			return IsTrueArrayType(entry) && holds_records(entry->typelem);
	}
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
					 dash_call_hash(hash_function(field->atttypid), field->attcollation, datum);
	}
	ReleaseTupleDesc(description);
	return result;
}

static uint32
hash_elements(ArrayType *array, FmgrInfo *hash, Oid collation)
{
	ArrayIterator iterator = array_create_iterator(array, 0, NULL);
	uint32		  result = 0;
	Datum		  element;
	bool		  isnull;

	while (array_iterate(iterator, &element, &isnull))
		result = murmurhash32(result + 1) ^ (isnull ? 0 : dash_call_hash(hash, collation, element));
	array_free_iterator(iterator);
	return result;
}

static uint32
hash_bounds(const RangeType *range)
{
	TypeCacheEntry *type = lookup_type_cache(RangeTypeGetOid(range), TYPECACHE_RANGE_INFO);
	FmgrInfo	   *hash = hash_function(type->rngelemtype->type_id);
	uint32			result = (uint8) range_get_flags(range);
	RangeBound		bounds[2];
	bool			empty;

	range_deserialize(type, range, &bounds[0], &bounds[1], &empty);
	for (size_t i = 0; i < lengthof(bounds) && !empty; i++)
	{
		if (!bounds[i].infinite)
			result =
				murmurhash32(result + 1) ^ dash_call_hash(hash, type->rng_collation, bounds[i].val);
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

uint32
dash_call_hash(FmgrInfo *hash, Oid collation, Datum value)
{
	check_stack_depth();
	if (hash->fn_oid == F_HASH_RECORD)
		return hash_fields(value);
	if (hash->fn_oid == F_HASH_ARRAY)
	{
		ArrayType *array = DatumGetArrayTypeP(value);
		FmgrInfo  *element_hash = hash_function(ARR_ELEMTYPE(array));

		if (element_hash->fn_oid == F_HASH_RECORD || element_hash->fn_oid == F_HASH_ARRAY ||
			holds_records(ARR_ELEMTYPE(array)))
			return hash_elements(array, element_hash, collation);
		value = PointerGetDatum(array);
	}
	else if (hash->fn_oid == F_HASH_RANGE)
	{
		RangeType *range = DatumGetRangeTypeP(value);

		if (holds_records(RangeTypeGetOid(range)))
			return hash_bounds(range);
		value = PointerGetDatum(range);
	}
	else if (hash->fn_oid == F_HASH_MULTIRANGE)
	{
		MultirangeType *ranges = DatumGetMultirangeTypeP(value);

		if (holds_records(MultirangeTypeGetOid(ranges)))
			return hash_ranges(ranges);
		value = PointerGetDatum(ranges);
	}
	return DatumGetUInt32(FunctionCall1Coll(hash, collation, value));
}
