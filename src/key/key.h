/*
 * key.h
 *	  Index values as the table's keys.
 */
#ifndef DASH_KEY_KEY_H
#define DASH_KEY_KEY_H

#include "access/htup_details.h"
#include "fmgr.h"
#include "utils/rel.h"

#include "key/tid.h"
#include "table/hash.h"
#include "table/table.h"

/* Equality has btree's number, which logical replication assumes. */
#define DASH_EQUAL_STRATEGY 3

#define DASH_HASH_PROC			1
#define DASH_EXTENDED_HASH_PROC 2
#define DASH_NPROCS				2

/* What the 64-bit word of a DashKey is.  This enum and the next are stored in the metapage. */
typedef enum DashKeyKind
{
	DASH_KEY_EXACT,	 /* the word is the value */
	DASH_KEY_HASHED, /* the word is a hash, so matches must be rechecked */
	DASH_KEY_STORED, /* the same, but the values follow if they fit */
} DashKeyKind;

/* In the first three, equal values are identical. */
typedef enum DashColumnForm
{
	DASH_COLUMN_BY_VALUE,
	DASH_COLUMN_UUID,
	DASH_COLUMN_BYTES,
	DASH_COLUMN_HASH,
	DASH_COLUMN_EXTENDED_HASH,
} DashColumnForm;

typedef struct DashKeyFormat
{
	uint64 seed;
	uint8  kind;					/* a DashKeyKind */
	uint8  columns[INDEX_MAX_KEYS]; /* DashColumnForms */
	uint8  server; /* the one major version of PostgreSQL that makes these keys, or 0 if all do */
} DashKeyFormat;

/* After pg_upgrade, could equal values have other keys here than those in the index? */
static inline bool
dash_key_format_is_foreign(const DashKeyFormat *format)
{
	return format->server != 0 && format->server != PG_MAJORVERSION_NUM;
}

/* How to read the values of one column, or those that it is compared with. */
typedef struct DashCoder
{
	DashColumnForm form;
	int16		   length; /* of the type */
	Oid			   collation;
	FmgrInfo	  *hash;
} DashCoder;

/* Chooses all but the seed. */
extern void dash_key_choose_format(Relation index, bool store_keys, DashKeyFormat *format);

/*
 * "type" is that of the values, or InvalidOid for the column's own.  Returns false
 * if there is no way to find a key from a value of that type.
 */
extern bool dash_coder_init(DashCoder *coder, Relation index, const DashKeyFormat *format,
							int column, Oid type);

/* A by-value Datum, widened so that equal integers of any size agree. */
static inline uint64
dash_widen(Datum value, int16 length)
{
	if (length == 8)
		return value;
	if (length == 4)
		return (int64) DatumGetInt32(value);
	return length == 2 ? (int64) DatumGetInt16(value) : (uint8) value;
}

/* What one column gives to a key.  Equal values have equal parts, whatever their types. */
typedef struct DashKeyPart
{
	uint64		word;  /* the value, its hash, or the number of its bytes */
	const char *bytes; /* NULL but for the forms UUID and BYTES */
} DashKeyPart;

/* The part may point into the value, or into the current context. */
extern DashKeyPart dash_key_part(const DashKeyFormat *format, const DashCoder *coder, Datum value);
extern uint64	   dash_key_part_hash(const DashKeyFormat *format, DashKeyPart part);
extern DashKey	   dash_key_assemble(const DashKeyFormat *format, int ncolumns,
									 const DashKeyPart *parts);

static inline bool
dash_key_parts_equal(DashKeyPart a, DashKeyPart b)
{
	return a.word == b.word && (a.bytes == NULL || memcmp(a.bytes, b.bytes, a.word) == 0);
}

/* The slow path of dash_key_make(). */
extern DashKey dash_key_compose(const DashKeyFormat *format, const DashCoder *coders, int ncolumns,
								const Datum *values);

/* No value may be NULL.  Unless the key is exact, this may leak into the current context. */
static inline void
dash_key_make(const DashKeyFormat *format, const DashCoder *coders, int ncolumns,
			  const Datum *values, DashKey *key)
{
	if (format->kind == DASH_KEY_EXACT)
		*key = (DashKey){.word = dash_widen(values[0], coders[0].length)};
	else
		*key = dash_key_compose(format, coders, ncolumns, values);
}

/* How the rows of an open index become keys. */
typedef struct DashKeyDesc
{
	Relation	  relation;
	DashKeyFormat format;
	int			  ncolumns;
	DashCoder	  coders[INDEX_MAX_KEYS];
} DashKeyDesc;

extern void dash_key_describe(DashKeyDesc *keys, Relation index, const DashKeyFormat *format);

static inline bool
dash_has_expressions(const DashKeyDesc *keys)
{
	return !heap_attisnull(keys->relation->rd_indextuple, Anum_pg_index_indexprs, NULL);
}

static inline bool
dash_is_partial(const DashKeyDesc *keys)
{
	return !heap_attisnull(keys->relation->rd_indextuple, Anum_pg_index_indpred, NULL);
}

/* Returns false if a value is NULL: such rows equal nothing, and have no entry. */
static inline bool
dash_key_of_row(const DashKeyDesc *keys, const Datum *values, const bool *isnull, DashKey *key)
{
	for (int i = 0; i < keys->ncolumns; i++)
	{
		if (isnull[i])
			return false;
	}
	dash_key_make(&keys->format, keys->coders, keys->ncolumns, values, key);
	return true;
}

/* Real equality, as the operator classes define it.  No value may be NULL. */
extern bool dash_values_equal(const DashKeyDesc *keys, const Datum *a, const Datum *b);

/* Does the key identify its values? */
static inline bool
dash_key_is_whole(const DashKeyFormat *format, const DashKey *key)
{
	return format->kind == DASH_KEY_EXACT || key->length > 0;
}

/*
 * The part of a word that every pool keeps.  Keys that agree in it may be one key to a pool, so
 * that a lookup of either gets the TIDs of both.  It is its own result.
 */
static inline uint64
dash_key_pool_word(const DashKeyFormat *format, uint64 word)
{
	return format->kind == DASH_KEY_HASHED ? dash_short_word(word, format->seed) : word;
}

/* Recover the values of such a key. */
extern void dash_key_decompose(const DashKeyFormat *format, int ncolumns, const DashKey *key,
							   Datum *values);

static inline bool
dash_key_equal(const DashKey *a, const DashKey *b)
{
	return a->word == b->word && a->length == b->length &&
		   (a->length == 0 || memcmp(a->bytes, b->bytes, a->length) == 0);
}

/* The page number that stands for a key in predicate locks. */
extern BlockNumber dash_key_lock_page(const DashKeyFormat *format, const DashKey *key);

extern Oid dash_equality_operator(Relation index, int column);

#endif /* DASH_KEY_KEY_H */
