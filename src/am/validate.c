/*
 * validate.c
 *	  Check an operator class and its family.
 */
#include "postgres.h"

#include "access/amvalidate.h"
#include "catalog/pg_amop.h"
#include "catalog/pg_amproc.h"
#include "catalog/pg_opclass.h"
#include "catalog/pg_type.h"
#include "utils/catcache.h"
#include "utils/lsyscache.h"
#include "utils/regproc.h"
#include "utils/syscache.h"

#include "am/am.h"
#include "key/datetime.h"
#include "key/key.h"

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
