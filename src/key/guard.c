/*
 * guard.c
 *	  Keep an index's functions out of reach of the session's search_path.
 *
 * Setting the path is not enough, as a session keeps what it has resolved by an earlier one:
 *
 * - Cached plans notice the change by themselves.
 * - The relcache's expressions do not, so they are read from the catalog again.
 * - Nor do domain constraints and SQL support functions, so their caches are dropped.
 * - Nor do the types of PL/pgSQL variables.  That cache cannot be dropped, so they are checked.
 */
#include "postgres.h"

#include "access/transam.h"
#include "catalog/namespace.h"
#include "catalog/pg_authid.h"
#include "catalog/pg_database.h"
#include "catalog/pg_namespace.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "plpgsql.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/guc.h"
#include "utils/inval.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#include "key/guard.h"

struct DashGuard
{
	const DashKeyDesc	 *keys;
	Oid					  owner; /* of the table, and so of the index */
	const char			 *path;
	MemoryContext		  context;
	MemoryContextCallback at_end;
	ErrorContextCallback  on_error;

	/* What to go back to. */
	Oid				outer_user;
	int				outer_security;
	int				guc_level;
	DashGuard	   *outer_guard;
	PLpgSQL_plugin *outer_plugin;
};

static DashGuard	   *current_guard;
static PLpgSQL_plugin **plpgsql_plugin;

static Node *
read_tree(Relation index, AttrNumber attribute)
{
	bool  isnull;
	Datum tree = SysCacheGetAttr(INDEXRELID, index->rd_indextuple, attribute, &isnull);

	return isnull ? NULL : stringToNode(TextDatumGetCString(tree));
}

List *
dash_stored_expressions(Relation index)
{
	return (List *) read_tree(index, Anum_pg_index_indexprs);
}

List *
dash_stored_predicate(Relation index)
{
	return make_ands_implicit((Expr *) read_tree(index, Anum_pg_index_indpred));
}

static Oid
owner_of(int cache, Oid object, AttrNumber attribute)
{
	return GetSysCacheOid1(cache, attribute, ObjectIdGetDatum(object));
}

/* A role that has the owner's rights has nothing to gain by them. */
static bool
is_trusted(const DashGuard *guard, Oid role)
{
	if (role == ROLE_PG_DATABASE_OWNER)
		role = owner_of(DATABASEOID, MyDatabaseId, Anum_pg_database_datdba);
	return role != ACL_ID_PUBLIC && has_privs_of_role(role, guard->owner);
}

/* Can only trusted roles create objects in the schema? */
static bool
is_closed(const DashGuard *guard, Oid schema)
{
	HeapTuple tuple = SearchSysCache1(NAMESPACEOID, ObjectIdGetDatum(schema));
	bool	  closed;
	Datum	  datum;
	bool	  isnull;

	if (!HeapTupleIsValid(tuple))
		return false;
	closed = is_trusted(guard, ((Form_pg_namespace) GETSTRUCT(tuple))->nspowner);
	datum = SysCacheGetAttr(NAMESPACEOID, tuple, Anum_pg_namespace_nspacl, &isnull);
	if (!isnull)
	{
		const Acl	  *acl = DatumGetAclP(datum);
		const AclItem *items = ACL_DAT(acl);

		for (int i = 0; i < ACL_NUM(acl) && closed; i++)
			closed = (ACLITEM_GET_PRIVS(items[i]) & ACL_CREATE) == 0 ||
					 is_trusted(guard, items[i].ai_grantee);
	}
	ReleaseSysCache(tuple);
	return closed;
}

static bool
add_schema(Oid function, void *arg)
{
	List **schemas = arg;

	*schemas = list_append_unique_oid(*schemas, get_func_namespace(function));
	return false;
}

static bool
collect_schemas(Node *node, void *schemas)
{
	return node != NULL && (check_functions_in_node(node, add_schema, schemas) ||
							expression_tree_walker(node, collect_schemas, schemas));
}

/*
 * Core's maintenance searches only pg_catalog from 17.  But an index that was built before, or on
 * an empty table, may have a function that calls its neighbour by a bare name.  So we add the
 * schemas where that is likely to be, if nobody else can put a function there.
 */
static char *
choose_path(const DashGuard *guard)
{
	Relation	   index = guard->keys->relation;
	List		  *schemas = NIL;
	StringInfoData path;
	ListCell	  *cell;

	collect_schemas((Node *) dash_stored_expressions(index), &schemas);
	collect_schemas((Node *) dash_stored_predicate(index), &schemas);
	schemas = list_append_unique_oid(schemas, RelationGetNamespace(index));
	schemas = list_append_unique_oid(schemas, get_namespace_oid("public", true));

	initStringInfo(&path);
	appendStringInfoString(&path, "pg_catalog");
	foreach(cell, schemas)
	{
		Oid schema = lfirst_oid(cell);

		if (schema != PG_CATALOG_NAMESPACE && !isAnyTempNamespace(schema) &&
			is_closed(guard, schema))
			appendStringInfo(&path, ", %s", quote_identifier(get_namespace_name(schema)));
	}
	appendStringInfoString(&path, ", pg_temp");
	return path.data;
}

static void
explain_path(void *arg)
{
	const DashGuard *guard = arg;
	int				 code = geterrcode();

	if (code == ERRCODE_UNDEFINED_FUNCTION || code == ERRCODE_UNDEFINED_OBJECT ||
		code == ERRCODE_UNDEFINED_TABLE)
		errhint("The functions of index \"%s\" run here with search_path \"%s\".  Qualify the "
				"names in them, or use ALTER FUNCTION ... SET search_path.",
				RelationGetRelationName(guard->keys->relation), guard->path);
}

/* InvalidOid unless it is a variable whose type the function's body names. */
static Oid
declared_type(const PLpgSQL_function *function, int number)
{
	const PLpgSQL_datum *datum = function->datums[number];

	for (int i = 0; i < function->fn_nargs; i++)
	{
		if (function->fn_argvarnos[i] == number)
			return InvalidOid;
	}
	if (datum->dtype == PLPGSQL_DTYPE_VAR)
		return ((const PLpgSQL_var *) datum)->datatype->typoid;
	if (datum->dtype == PLPGSQL_DTYPE_REC)
		return ((const PLpgSQL_rec *) datum)->rectypeid;
	return InvalidOid;
}

/* A type's owner can give it constraints and casts, which the function would run. */
static void
check_variables(PLpgSQL_execstate *state, PLpgSQL_function *function)
{
	for (int i = 0; i < function->ndatums; i++)
	{
		Oid type = declared_type(function, i);
		Oid maker;

		if (type < FirstNormalObjectId)
			continue;
		maker = owner_of(TYPEOID, type, Anum_pg_type_typowner);
		if (OidIsValid(maker) && !is_trusted(current_guard, maker) &&
			maker != owner_of(PROCOID, function->fn_oid, Anum_pg_proc_proowner))
			ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
					errmsg("cannot run function %s for index \"%s\"", function->fn_signature,
						   RelationGetRelationName(current_guard->keys->relation)),
					errdetail("It has a variable of type %s, which belongs to another role.",
							  format_type_be_qualified(type)),
					errhint("Try again in a new session, or as the table's owner."));
	}
}

/* Whatever has inlined or planned a function by one path must not serve under another. */
static void
forget_resolved_names(const DashKeyDesc *keys)
{
	CallSyscacheCallbacks(CONSTROID, 0);
	for (int i = 0; i < keys->ncolumns; i++)
	{
		FmgrInfo *hash = keys->coders[i].hash;

		if (hash != NULL && hash->fn_oid >= FirstNormalObjectId)
			hash->fn_extra = NULL;
	}
}

/* This also runs after an error, when core has restored the user and the settings. */
static void
restore_plugin(void *arg)
{
	const DashGuard *guard = arg;

	current_guard = guard->outer_guard;
	*plpgsql_plugin = guard->outer_plugin;
}

static void
watch_plpgsql(DashGuard *guard)
{
	static PLpgSQL_plugin checker = {.func_setup = check_variables};

	plpgsql_plugin = (PLpgSQL_plugin **) find_rendezvous_variable("PLpgSQL_plugin");
	guard->outer_guard = current_guard;
	guard->outer_plugin = *plpgsql_plugin;
	guard->at_end = (MemoryContextCallback){.func = restore_plugin, .arg = guard};
	MemoryContextRegisterResetCallback(guard->context, &guard->at_end);
	current_guard = guard;
	*plpgsql_plugin = &checker;
}

DashGuard *
dash_guard_begin(const DashKeyDesc *keys, Oid user)
{
	MemoryContext context =
		AllocSetContextCreate(CurTransactionContext, "dash guard", ALLOCSET_SMALL_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	DashGuard	 *guard = palloc(sizeof(DashGuard));

	*guard = (DashGuard){.keys = keys,
						 .owner = keys->relation->rd_rel->relowner,
						 .context = context,
						 .on_error = {error_context_stack, explain_path, guard}};
	guard->path = choose_path(guard);
	MemoryContextSwitchTo(caller);

	/* Within a SECURITY DEFINER function, the outer user is who has shaped the session. */
	if (!is_trusted(guard, GetOuterUserId()))
		watch_plpgsql(guard);
	forget_resolved_names(keys);

	GetUserIdAndSecContext(&guard->outer_user, &guard->outer_security);
	SetUserIdAndSecContext(user, guard->outer_security | SECURITY_RESTRICTED_OPERATION);
	guard->guc_level = NewGUCNestLevel();
	set_config_option("search_path", guard->path, PGC_USERSET, PGC_S_SESSION, GUC_ACTION_SAVE, true,
					  0, false);
	error_context_stack = &guard->on_error;
	return guard;
}

void
dash_guard_end(DashGuard *guard)
{
	Assert(error_context_stack == &guard->on_error);
	error_context_stack = guard->on_error.previous;
	AtEOXact_GUC(false, guard->guc_level);
	SetUserIdAndSecContext(guard->outer_user, guard->outer_security);
	forget_resolved_names(guard->keys);
	MemoryContextDelete(guard->context);
}
