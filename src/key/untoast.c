/*
 * untoast.c
 *	  Read the long values of a row whose insertion may be undone at any moment.
 *
 * A btree compares a rival's key with its own copy.  We must read the row, and if its
 * transaction aborts or its speculative insertion is cancelled just then, its TOAST
 * rows are dead at once.  Waiting for the outcome first could deadlock.
 */
#include "postgres.h"

#include "access/detoast.h"
#include "access/genam.h"
#include "access/heaptoast.h"
#include "access/sysattr.h"
#include "access/table.h"
#include "access/toast_internals.h"
#include "access/xact.h"
#include "optimizer/optimizer.h"
#include "utils/fmgroids.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "compat.h"
#include "key/guard.h"
#include "key/untoast.h"

/* The columns of every TOAST table. */
enum
{
	CHUNK_ID = 1,
	CHUNK_SEQ,
	CHUNK_DATA,
};

bool
dash_toast_may_vanish(HeapTuple tuple)
{
	return HeapTupleHasExternal(tuple) && !HeapTupleHeaderXminCommitted(tuple->t_data) &&
		   !TransactionIdIsCurrentTransactionId(HeapTupleHeaderGetRawXmin(tuple->t_data));
}

/* Copy a chunk to its place in a value of that size.  Returns the number of bytes. */
static size_t
copy_chunk(HeapTuple chunk, TupleDesc description, char *value, size_t size)
{
	bool			isnull;
	uint32			position = DatumGetUInt32(heap_getattr(chunk, CHUNK_SEQ, description, &isnull));
	size_t			offset = position * (size_t) TOAST_MAX_CHUNK_SIZE;
	struct varlena *data =
		(struct varlena *) DatumGetPointer(heap_getattr(chunk, CHUNK_DATA, description, &isnull));

	if (isnull || offset + VARSIZE_ANY_EXHDR(data) > size)
		return 0;
	memcpy(value + offset, VARDATA_ANY(data), VARSIZE_ANY_EXHDR(data));
	return VARSIZE_ANY_EXHDR(data);
}

/* The value as it was stored, so perhaps compressed; or NULL if a chunk is missing. */
static struct varlena *
fetch_value(struct varlena *pointer)
{
	struct varatt_external external;
	struct varlena		  *value;
	size_t				   size;
	size_t				   copied = 0;
	Relation			   toast;
	ScanKeyData			   key;
	SysScanDesc			   scan;
	HeapTuple			   chunk;

	Assert(VARATT_IS_EXTERNAL_ONDISK(pointer));
	VARATT_EXTERNAL_GET_POINTER(external, pointer);
	size = VARATT_EXTERNAL_GET_EXTSIZE(external);
	value = palloc(size + VARHDRSZ);
	if (VARATT_EXTERNAL_IS_COMPRESSED(external))
		SET_VARSIZE_COMPRESSED(value, size + VARHDRSZ);
	else
		SET_VARSIZE(value, size + VARHDRSZ);

	toast = table_open(external.va_toastrelid, AccessShareLock);
	ScanKeyInit(&key, CHUNK_ID, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(external.va_valueid));
	scan = systable_beginscan(toast, toast_get_valid_index(external.va_toastrelid, AccessShareLock),
							  true, SnapshotAny, 1, &key);
	while (HeapTupleIsValid(chunk = systable_getnext(scan)))
		copied += copy_chunk(chunk, RelationGetDescr(toast), (char *) value + VARHDRSZ, size);
	systable_endscan(scan);
	table_close(toast, AccessShareLock);
	return copied == size ? value : NULL;
}

/* Members are offset by FirstLowInvalidHeapAttributeNumber, as pull_varattnos() has them. */
static Bitmapset *
columns_read(Relation index)
{
	Bitmapset *columns = NULL;

	for (int i = 0; i < IndexRelationGetNumberOfKeyAttributes(index); i++)
	{
		int column = index->rd_index->indkey.values[i];

		if (column != InvalidAttrNumber)
			columns = bms_add_member(columns, column - FirstLowInvalidHeapAttributeNumber);
	}
	pull_varattnos((Node *) dash_stored_expressions(index), 1, &columns);
	pull_varattnos((Node *) dash_stored_predicate(index), 1, &columns);
	return columns;
}

HeapTuple
dash_untoast(Relation heap, Relation index, HeapTuple tuple)
{
	TupleDesc  description = RelationGetDescr(heap);
	Bitmapset *columns = columns_read(index);
	bool whole_row = bms_is_member(InvalidAttrNumber - FirstLowInvalidHeapAttributeNumber, columns);
	Datum *values = palloc(description->natts * sizeof(Datum));
	bool  *isnull = palloc(description->natts * sizeof(bool));
	bool   changed = false;

	heap_deform_tuple(tuple, description, values, isnull);
	for (int i = 0; i < description->natts; i++)
	{
		struct varlena *value;

		if (isnull[i] || TupleDescAttr(description, i)->attlen != -1 ||
			!VARATT_IS_EXTERNAL_ONDISK(DatumGetPointer(values[i])) ||
			!(whole_row || bms_is_member(i + 1 - FirstLowInvalidHeapAttributeNumber, columns)))
			continue;
		value = fetch_value((struct varlena *) DatumGetPointer(values[i]));
		if (value == NULL)
			return NULL;
		values[i] = PointerGetDatum(value);
		changed = true;
	}
	return changed ? heap_form_tuple(description, values, isnull) : tuple;
}
