/*
 * validate.c
 *	  Check an operator class and its family, and that it suits an index's column.
 */
#include "postgres.h"

#include "access/amvalidate.h"
#include "access/relation.h"
#include "access/xact.h"
#include "catalog/objectaccess.h"
#include "catalog/pg_amop.h"
#include "catalog/pg_amproc.h"
#include "catalog/pg_opclass.h"
#include "catalog/pg_type.h"
#include "commands/defrem.h"
#include "utils/builtins.h"
#include "utils/catcache.h"
#include "utils/lsyscache.h"
#include "utils/regproc.h"
#include "utils/syscache.h"
#include "utils/typcache.h"

#include "am/am.h"
#include "key/composite_hash.h"
#include "key/datetime.h"
#include "key/key.h"

static object_access_hook_type next_access_hook;

static bool
invalid(Form_pg_opclass class, const char *detail)
{
	ereport(
		INFO, errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
		errmsg("operator class \"%s\" of access method dash is not valid", NameStr(class->opcname)),
		errdetail_internal("%s", detail));
	return false;
}

/* The first argument goes unchecked: several built-in types borrow another's function. */
static bool
check_function(Form_pg_opclass class, Form_pg_amproc member)
{
	Oid *arguments;
	int	 count;
	Oid	 result = get_func_signature(member->amproc, &arguments, &count);

	if (member->amproclefttype == member->amprocrighttype &&
		((member->amprocnum == DASH_HASH_PROC && result == INT4OID && count == 1) ||
		 (member->amprocnum == DASH_EXTENDED_HASH_PROC && result == INT8OID && count == 2 &&
		  arguments[1] == INT8OID)))
		return true;
	return invalid(class, psprintf("Function %s cannot be support function %d.",
								   format_procedure(member->amproc), member->amprocnum));
}

/* Can values of this type be hashed, or converted to the class's own? */
static bool
gives_keys(Form_pg_opclass class, Oid type)
{
	return OidIsValid(get_opfamily_proc(class->opcfamily, type, type, DASH_HASH_PROC)) ||
		   dash_is_datetime_pair(class->opcintype, type);
}

static bool
check_operator(Form_pg_opclass class, Form_pg_amop member)
{
	if (member->amopstrategy != DASH_EQUAL_STRATEGY || member->amoppurpose != AMOP_SEARCH ||
		!check_amop_signature(member->amopopr, BOOLOID, member->amoplefttype,
							  member->amoprighttype))
		return invalid(class, psprintf("Operator %s is not an equality with strategy number %d.",
									   format_operator(member->amopopr), DASH_EQUAL_STRATEGY));
	if (!gives_keys(class, member->amoplefttype) || !gives_keys(class, member->amoprighttype))
		return invalid(class, psprintf("Operator %s lacks a hash function.",
									   format_operator(member->amopopr)));
	return true;
}

bool
dash_validate(Oid opclass)
{
	HeapTuple tuple = SearchSysCache1(CLAOID, ObjectIdGetDatum(opclass));
	Form_pg_opclass class;
	CatCList *members;
	bool	  valid = true;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for operator class %u", opclass);
	class = (Form_pg_opclass) GETSTRUCT(tuple);

	members = SearchSysCacheList1(AMPROCNUM, ObjectIdGetDatum(class->opcfamily));
	for (int i = 0; i < members->n_members; i++)
		valid &= check_function(class, (Form_pg_amproc) GETSTRUCT(&members->members[i]->tuple));
	ReleaseCatCacheList(members);

	members = SearchSysCacheList1(AMOPSTRATEGY, ObjectIdGetDatum(class->opcfamily));
	for (int i = 0; i < members->n_members; i++)
		valid &= check_operator(class, (Form_pg_amop) GETSTRUCT(&members->members[i]->tuple));
	ReleaseCatCacheList(members);

	if (!OidIsValid(get_opfamily_member(class->opcfamily, class->opcintype, class->opcintype,
										DASH_EQUAL_STRATEGY)))
		valid = invalid(class, "It has no equality operator.");
	ReleaseSysCache(tuple);
	return valid;
}

/* Core picks the class of any type that a column's can be relabelled as: text's for citext. */
static void
check_own_equality(Relation index, int column)
{
	Oid type = getBaseType(TupleDescAttr(RelationGetDescr(index), column)->atttypid);
	Oid own = lookup_type_cache(type, TYPECACHE_EQ_OPR)->eq_opr;
	Oid left;
	Oid right;

	if (type == index->rd_opcintype[column] || !OidIsValid(own) ||
		op_in_opfamily(own, index->rd_opfamily[column]))
		return;
	op_input_types(own, &left, &right);
	if (left == type)
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_OBJECT),
				errmsg("data type %s has no operator class of its own for access method \"dash\"",
					   format_type_be_qualified(type)),
				errdetail("The index would compare its values as type %s.",
						  format_type_be(index->rd_opcintype[column])),
				errhint("Run SELECT dash_add_type(%s) first.",
						quote_literal_cstr(format_type_be_qualified(type))));
}

/* Not an error, which would keep such an index from being restored. */
static void
check_hashed_whole(Relation index, int column)
{
	Oid range = dash_find_unhashed_range(TupleDescAttr(RelationGetDescr(index), column)->atttypid);

	if (OidIsValid(range))
		ereport(
			WARNING, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
			errmsg("dash index \"%s\" cannot hash the bounds of type %s",
				   RelationGetRelationName(index), format_type_be_qualified(range)),
			errdetail(
				"The type's subtype_opclass has an equality of its own, so a lookup may read every row."),
			errhint("Use a btree index."));
}

/*
 * ambuild would come too late, or never: a partitioned index is not built, and
 * ALTER TABLE ... TYPE keeps the storage of one whose classes stay the same.
 */
static void
check_new_index(ObjectAccessType access, Oid class, Oid object, int subobject, void *arg)
{
	Relation relation;

	if (next_access_hook)
		next_access_hook(access, class, object, subobject, arg);
	if (access != OAT_POST_CREATE || class != RelationRelationId || subobject != 0)
		return;

	relation = relation_open(object, AccessShareLock);
	if ((relation->rd_rel->relkind == RELKIND_INDEX ||
		 relation->rd_rel->relkind == RELKIND_PARTITIONED_INDEX) &&
		relation->rd_rel->relam == get_am_oid("dash", true))
	{
		/* This loads the classes, and is what index_create() does next. */
		CommandCounterIncrement();
		if (relation->rd_index->indnullsnotdistinct)
			ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
					errmsg("access method \"dash\" does not support NULLS NOT DISTINCT"),
					errhint("Use a btree index."));
		for (int i = 0; i < IndexRelationGetNumberOfKeyAttributes(relation); i++)
		{
			check_own_equality(relation, i);
			check_hashed_whole(relation, i);
		}
	}
	relation_close(relation, AccessShareLock);
}

void
dash_validate_install(void)
{
	next_access_hook = object_access_hook;
	object_access_hook = check_new_index;
}
