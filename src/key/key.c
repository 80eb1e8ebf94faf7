/*
 * key.c
 *	  Index values as the table's keys.
 *
 * Where equal values are identical we hash their bytes ourselves.  That is faster
 * than the type's hash function, and hashint8extended folds its input to 32 bits.
 */
#include "postgres.h"

#include "access/genam.h"
#include "catalog/pg_type.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/uuid.h"

#include "compat.h"
#include "key/key.h"
#include "key/composite_hash.h"

StaticAssertDecl(SIZEOF_DATUM == 8, "dash needs a 64-bit platform");

/* The fractional parts of the golden ratio and of the square root of 3. */
#define ODD_A UINT64CONST(0x9e3779b97f4a7c15)
#define ODD_B UINT64CONST(0xbb67ae8584caa73b)

Oid
dash_equality_operator(Relation index, int column)
{
	Oid type = index->rd_opcintype[column];
	Oid operator_id =
		get_opfamily_member(index->rd_opfamily[column], type, type, DASH_EQUAL_STRATEGY);

	if (!OidIsValid(operator_id))
		ereport(ERROR, errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
				errmsg("operator class of index \"%s\" has no equality operator for type %s",
					   RelationGetRelationName(index), format_type_be(type)));
	return operator_id;
}

static bool
is_deterministic(Oid collation)
{
	return !OidIsValid(collation) || get_collation_isdeterministic(collation);
}

static DashColumnForm
choose_form(Relation index, int column)
{
	Oid	 collation = index->rd_indcollation[column];
	Oid	 class_type = index->rd_opcintype[column];
	bool deterministic = is_deterministic(collation);

	switch (get_opcode(dash_equality_operator(index, column)))
	{
		case F_BOOLEQ:
		case F_CHAREQ:
		case F_INT2EQ:
		case F_INT4EQ:
		case F_INT8EQ:
		case F_OIDEQ:
		case F_XIDEQ:
		case F_XID8EQ:
		case F_CIDEQ:
		case F_DATE_EQ:
		case F_TIME_EQ:
		case F_TIMESTAMP_EQ:
		case F_TIMESTAMPTZ_EQ:
		case F_ENUM_EQ:
		case F_PG_LSN_EQ:
			if (TupleDescAttr(RelationGetDescr(index), column)->attbyval)
				return DASH_COLUMN_BY_VALUE;
			break;
		case F_UUID_EQ:
			return DASH_COLUMN_UUID;
		case F_BYTEAEQ:
			return DASH_COLUMN_BYTES;
		case F_TEXTEQ:
			if (OidIsValid(collation) && deterministic)
				return DASH_COLUMN_BYTES;
			break;
		default:
			break;
	}

	/*
	 * A container's extended hash function fails on elements that have none.  And
	 * under a nondeterministic collation those for name, and in PostgreSQL 15 for
	 * bpchar, give equal values different hashes.
	 */
	if (!OidIsValid(index_getprocid(index, (AttrNumber) (column + 1), DASH_EXTENDED_HASH_PROC)) ||
		IsPolymorphicType(class_type) || class_type == RECORDOID || !deterministic)
		return DASH_COLUMN_HASH;
	return DASH_COLUMN_EXTENDED_HASH;
}

static uint16
hash_proc_of(DashColumnForm form)
{
	return form == DASH_COLUMN_HASH ? DASH_HASH_PROC : DASH_EXTENDED_HASH_PROC;
}

static bool
is_portable(Relation index, int column, DashColumnForm form)
{
	return form < DASH_COLUMN_HASH ||
		   dash_hash_is_portable(
			   index_getprocid(index, (AttrNumber) (column + 1), hash_proc_of(form)),
			   TupleDescAttr(RelationGetDescr(index), column)->atttypid,
			   index->rd_indcollation[column]);
}

void
dash_key_choose_format(Relation index, bool store_keys, DashKeyFormat *format)
{
	int ncolumns = IndexRelationGetNumberOfKeyAttributes(index);

	format->kind = store_keys ? DASH_KEY_STORED : DASH_KEY_HASHED;
	format->server = 0;
	for (int i = 0; i < ncolumns; i++)
	{
		format->columns[i] = choose_form(index, i);
		if (format->columns[i] >= DASH_COLUMN_HASH)
			format->kind = DASH_KEY_HASHED;
		if (!is_portable(index, i, format->columns[i]))
			format->server = PG_MAJORVERSION_NUM;
	}
	if (ncolumns == 1 && format->columns[0] == DASH_COLUMN_BY_VALUE)
		format->kind = DASH_KEY_EXACT;
}

static int16
integer_length(Oid type)
{
	return (int16) (type == INT2OID ? 2 : type == INT4OID ? 4 : type == INT8OID ? 8 : 0);
}

bool
dash_coder_init(DashCoder *coder, Relation index, const DashKeyFormat *format, int column, Oid type)
{
	Oid	   class_type = index->rd_opcintype[column];
	bool   own_type = !OidIsValid(type) || type == class_type;
	uint16 proc;
	Oid	   function;

	coder->form = format->columns[column];
	coder->length = TupleDescAttr(RelationGetDescr(index), column)->attlen;
	coder->collation = index->rd_indcollation[column];
	coder->hash = NULL;

	if (coder->form < DASH_COLUMN_HASH)
	{
		if (own_type)
			return true;
		if (class_type == TEXTOID && type == NAMEOID)
		{
			coder->length = NAMEDATALEN;
			return true;
		}
		coder->length = integer_length(type);
		return coder->length > 0 && integer_length(class_type) > 0;
	}

	proc = hash_proc_of(coder->form);
	if (own_type)
	{
		coder->hash = index_getprocinfo(index, (AttrNumber) (column + 1), proc);
		return true;
	}
	function = get_opfamily_proc(index->rd_opfamily[column], type, type, (int16) proc);
	if (!OidIsValid(function))
		return false;
	coder->hash = palloc(sizeof(FmgrInfo));
	fmgr_info(function, coder->hash);
	return true;
}

void
dash_key_describe(DashKeyDesc *keys, Relation index, const DashKeyFormat *format)
{
	keys->relation = index;
	keys->format = *format;
	keys->ncolumns = IndexRelationGetNumberOfKeyAttributes(index);
	for (int i = 0; i < keys->ncolumns; i++)
		dash_coder_init(&keys->coders[i], index, format, i, InvalidOid);
}

bool
dash_values_equal(const DashKeyDesc *keys, const Datum *a, const Datum *b)
{
	for (int i = 0; i < keys->ncolumns; i++)
	{
		Oid equal = get_opcode(dash_equality_operator(keys->relation, i));

		if (!DatumGetBool(OidFunctionCall2Coll(equal, keys->coders[i].collation, a[i], b[i])))
			return false;
	}
	return true;
}

static inline uint64
fold(uint64 a, uint64 b)
{
	uint128 product = (uint128) a * b;

	return (uint64) product ^ (uint64) (product >> 64);
}

/* Both factors are secret, so no choice of input is known to cancel what came before. */
static inline uint64
absorb(uint64 state, uint64 seed, uint64 first, uint64 second)
{
	return fold(state ^ first, (seed * ODD_A) ^ second) + state * ODD_B;
}

static uint64
absorb_bytes(uint64 state, uint64 seed, const char *bytes, size_t length)
{
	uint64 block[2];

	state += fold(length ^ seed, ODD_B);
	for (; length >= sizeof(block); bytes += sizeof(block), length -= sizeof(block))
	{
		memcpy(block, bytes, sizeof(block));
		state = absorb(state, seed, block[0], block[1]);
	}
	if (length == 0)
		return state;
	memset(block, 0, sizeof(block));
	memcpy(block, bytes, length);
	return absorb(state, seed, block[0], block[1]);
}

static inline DashKeyPart
make_part(const DashKeyFormat *format, const DashCoder *coder, Datum value)
{
	struct varlena *datum;

	switch (coder->form)
	{
		case DASH_COLUMN_BY_VALUE:
			return (DashKeyPart){.word = dash_widen(value, coder->length)};
		case DASH_COLUMN_UUID:
			return (DashKeyPart){UUID_LEN, DatumGetPointer(value)};
		case DASH_COLUMN_BYTES:
			if (coder->length == NAMEDATALEN)
				return (DashKeyPart){strlen(DatumGetCString(value)), DatumGetCString(value)};
			datum = PG_DETOAST_DATUM_PACKED(value);
			return (DashKeyPart){VARSIZE_ANY_EXHDR(datum), VARDATA_ANY(datum)};
		case DASH_COLUMN_HASH:
			return (DashKeyPart){.word = dash_call_hash(coder->hash, coder->collation, value)};
		case DASH_COLUMN_EXTENDED_HASH:
			break;
	}
	return (DashKeyPart){.word = DatumGetUInt64(FunctionCall2Coll(
							 coder->hash, coder->collation, value, UInt64GetDatum(format->seed)))};
}

DashKeyPart
dash_key_part(const DashKeyFormat *format, const DashCoder *coder, Datum value)
{
	return make_part(format, coder, value);
}

static inline uint64
absorb_part(uint64 state, uint64 seed, DashKeyPart part)
{
	if (part.bytes != NULL)
		return absorb_bytes(state, seed, part.bytes, part.word);
	return absorb(state, seed, part.word, 0);
}

uint64
dash_key_part_hash(const DashKeyFormat *format, DashKeyPart part)
{
	return fold(absorb_part(format->seed, format->seed, part), ODD_A);
}

/* Extend a stored key.  Once it has outgrown the limit, only its length grows. */
static void
append(char *image, size_t *used, const void *bytes, size_t length)
{
	if (*used + length <= DASH_MAX_KEY_BYTES)
		memcpy(image + *used, bytes, length);
	*used += length;
}

static void
store_parts(DashKey *key, const DashKeyFormat *format, int ncolumns, const DashKeyPart *parts)
{
	char   image[DASH_MAX_KEY_BYTES];
	size_t used = 0;

	for (int i = 0; i < ncolumns; i++)
	{
		uint16 prefix = (uint16) parts[i].word;

		if (format->columns[i] == DASH_COLUMN_BYTES)
			append(image, &used, &prefix, sizeof(prefix));
		if (parts[i].bytes != NULL)
			append(image, &used, parts[i].bytes, parts[i].word);
		else
			append(image, &used, &parts[i].word, sizeof(parts[i].word));
	}
	if (used <= DASH_MAX_KEY_BYTES)
	{
		key->bytes = memcpy(palloc(used), image, used);
		key->length = (uint32) used;
	}
}

DashKey
dash_key_assemble(const DashKeyFormat *format, int ncolumns, const DashKeyPart *parts)
{
	DashKey key = {.word = format->seed};

	if (format->kind == DASH_KEY_EXACT)
		return (DashKey){.word = parts[0].word};
	for (int i = 0; i < ncolumns; i++)
		key.word = absorb_part(key.word, format->seed, parts[i]);
	if (format->kind == DASH_KEY_STORED)
		store_parts(&key, format, ncolumns, parts);
	return key;
}

DashKey
dash_key_compose(const DashKeyFormat *format, const DashCoder *coders, int ncolumns,
				 const Datum *values)
{
	DashKeyPart parts[INDEX_MAX_KEYS];

	parts[0] = make_part(format, &coders[0], values[0]);
	for (int i = 1; i < ncolumns; i++)
		parts[i] = make_part(format, &coders[i], values[i]);
	return dash_key_assemble(format, ncolumns, parts);
}

void
dash_key_decompose(const DashKeyFormat *format, int ncolumns, const DashKey *key, Datum *values)
{
	const char *next = key->bytes;

	Assert(dash_key_is_whole(format, key));
	if (format->kind == DASH_KEY_EXACT)
	{
		values[0] = key->word;
		return;
	}
	for (int i = 0; i < ncolumns; i++)
	{
		uint16 length;

		if (format->columns[i] == DASH_COLUMN_BY_VALUE)
		{
			length = sizeof(Datum);
			memcpy(&values[i], next, length);
		}
		else if (format->columns[i] == DASH_COLUMN_UUID)
		{
			length = UUID_LEN;
			values[i] = PointerGetDatum(next);
		}
		else
		{
			memcpy(&length, next, sizeof(length));
			next += sizeof(length);
			values[i] = PointerGetDatum(cstring_to_text_with_len(next, length));
		}
		next += length;
	}
}

BlockNumber
dash_key_lock_page(const DashKeyFormat *format, const DashKey *key)
{
	return (BlockNumber) (fold(key->word ^ format->seed, ODD_A) % MaxBlockNumber);
}
