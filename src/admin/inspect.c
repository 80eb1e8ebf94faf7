/*
 * inspect.c
 *	  What the SQL functions that look at an index have in common.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/xlog.h"
#include "catalog/index.h"
#include "catalog/pg_proc.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "utils/acl.h"
#include "utils/array.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "admin/inspect.h"
#include "index/options.h"
#include "pool/parts.h"
#include "poolmgr/directory.h"

bool
dash_owns(Oid index_oid)
{
	HeapTuple tuple = SearchSysCache1(RELOID, ObjectIdGetDatum(index_oid));
	Oid		  owner;

	if (!HeapTupleIsValid(tuple))
		return false;
	owner = ((Form_pg_class) GETSTRUCT(tuple))->relowner;
	ReleaseSysCache(tuple);
	return has_privs_of_role(GetUserId(), owner);
}

/* Is the function granted to a role of the caller's, and not just to PUBLIC? */
static bool
has_own_grant(Oid function)
{
	bool	  granted = superuser();
	HeapTuple tuple = SearchSysCache1(PROCOID, ObjectIdGetDatum(function));
	Datum	  datum;
	bool	  isnull;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for function %u", function);
	datum = SysCacheGetAttr(PROCOID, tuple, Anum_pg_proc_proacl, &isnull);
	if (!isnull)
	{
		const Acl	  *acl = DatumGetAclP(datum);
		const AclItem *items = ACL_DAT(acl);

		for (int i = 0; i < ACL_NUM(acl) && !granted; i++)
			granted = items[i].ai_grantee != ACL_ID_PUBLIC &&
					  (ACLITEM_GET_PRIVS(items[i]) & ACL_EXECUTE) != 0 &&
					  has_privs_of_role(GetUserId(), items[i].ai_grantee);
	}
	ReleaseSysCache(tuple);
	return granted;
}

void
dash_require_permission(FunctionCallInfo fcinfo)
{
	Oid			function = fcinfo->flinfo->fn_oid;
	const char *name;

	if (dash_owns(PG_GETARG_OID(0)) || has_own_grant(function))
		return;

	/* If it does not exist, opening it will say so. */
	if ((name = get_rel_name(PG_GETARG_OID(0))) != NULL)
		ereport(
			ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
			errmsg("permission denied for index \"%s\"", name),
			errdetail("Only its owner may call %s on it, and roles that are granted that function.",
					  get_func_name(function)));
}

void
dash_require_index(Relation relation)
{
	if (!dash_is_ours(relation) || relation->rd_rel->relkind != RELKIND_INDEX)
		ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
				errmsg("\"%s\" is not a dash index", RelationGetRelationName(relation)),
				dash_is_ours(relation) ? errdetail("A partitioned index has no pool of its own.")
									   : 0);
	if (RELATION_IS_OTHER_TEMP(relation))
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("cannot access temporary indexes of other sessions"));
}

bool
dash_is_absent_on_standby(Relation relation)
{
	return RecoveryInProgress() && !RelationIsPermanent(relation);
}

DashOpening
dash_try_open(Oid index_oid, Relation *relation)
{
	Oid			heap_oid = IndexGetRelation(index_oid, true);
	DashOpening result = DASH_INDEX_LOCKED;

	if (!OidIsValid(heap_oid))
		return DASH_INDEX_GONE;
	if (!ConditionalLockRelationOid(heap_oid, AccessShareLock))
		return DASH_INDEX_LOCKED;
	if (ConditionalLockRelationOid(index_oid, AccessShareLock))
	{
		if ((*relation = try_relation_open(index_oid, NoLock)) != NULL)
			return DASH_OPENED;
		result = DASH_INDEX_GONE;
		UnlockRelationOid(index_oid, AccessShareLock);
	}
	UnlockRelationOid(heap_oid, AccessShareLock);
	return result;
}

void
dash_close_and_unlock(Relation relation)
{
	Oid heap_oid = relation->rd_index->indrelid;

	relation_close(relation, AccessShareLock);
	UnlockRelationOid(heap_oid, AccessShareLock);
}

DashIndex *
dash_inspect_begin(Oid index_oid)
{
	Oid		   heap_oid = IndexGetRelation(index_oid, true);
	Relation   relation;
	DashIndex *index = NULL;

	if (OidIsValid(heap_oid))
		LockRelationOid(heap_oid, AccessShareLock);
	relation = relation_open(index_oid, AccessShareLock);
	dash_require_index(relation);
	if (!relation->rd_index->indisvalid)
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("index \"%s\" is not valid", RelationGetRelationName(relation)));

	if (!dash_is_absent_on_standby(relation))
		index = dash_index_open(relation);
	if (index == NULL || !dash_index_is_followed(index))
		ereport(
			ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
			errmsg("index \"%s\" has no pool on this server", RelationGetRelationName(relation)),
			errhint("The view dash_indexes shows its state."));
	return index;
}

void
dash_inspect_end(DashIndex *index)
{
	dash_unpin();
	dash_close_and_unlock(index->relation);
}

Datum
dash_make_row(FunctionCallInfo fcinfo, Datum *values, bool *isnull)
{
	TupleDesc description;

	if (get_call_result_type(fcinfo, NULL, &description) != TYPEFUNC_COMPOSITE)
		elog(ERROR, "return type must be a row type");
	return HeapTupleGetDatum(heap_form_tuple(description, values, isnull));
}

int64
dash_pool_bytes(DashPoolDesc *desc)
{
	char path[MAXPGPATH];

	return dash_pool_is_in_memory(desc) ? dash_pool_size(desc)
										: (int64) dash_parts_bytes(dash_pool_files(desc, path));
}
