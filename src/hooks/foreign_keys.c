/*
 * foreign_keys.c
 *	  Let a foreign key find its btree where a unique dash index has the same columns.
 *
 * Core takes the valid unique index with the lowest OID, and before 18 fails if that is not
 * a btree.  A restore or a REINDEX CONCURRENTLY can give the dash index the lowest.
 * So we mark it invalid while the statement runs.  It is still kept up and enforced
 * meanwhile, and other transactions see both of our updates or neither.
 *
 * A statement that has no such index in its way is left wholly alone.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/indexing.h"
#include "catalog/namespace.h"
#include "catalog/pg_am.h"
#include "catalog/pg_class.h"
#include "catalog/pg_index.h"
#include "commands/defrem.h"
#include "commands/tablecmds.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "tcop/utility.h"
#include "utils/acl.h"
#include "utils/fmgroids.h"
#include "utils/inval.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "hooks/hooks.h"

static ProcessUtility_hook_type next_utility_hook;

Oid
dash_method_of(Oid index)
{
	return GetSysCacheOid1(RELOID, Anum_pg_class_relam, ObjectIdGetDatum(index));
}

List *
dash_find_key_indexes(Oid table, Oid method)
{
	Relation	catalog = table_open(IndexRelationId, AccessShareLock);
	List	   *found = NIL;
	ScanKeyData key;
	SysScanDesc scan;
	HeapTuple	tuple;

	ScanKeyInit(&key, Anum_pg_index_indrelid, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(table));
	scan = systable_beginscan(catalog, IndexIndrelidIndexId, true, NULL, 1, &key);
	while (HeapTupleIsValid(tuple = systable_getnext(scan)))
	{
		Form_pg_index index = (Form_pg_index) GETSTRUCT(tuple);

		if (index->indisunique && index->indisvalid && index->indimmediate &&
			heap_attisnull(tuple, Anum_pg_index_indpred, NULL) &&
			heap_attisnull(tuple, Anum_pg_index_indexprs, NULL) &&
			dash_method_of(index->indexrelid) == method)
			found = lappend(found, GETSTRUCT(heap_copytuple(tuple)));
	}
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	return found;
}

Oid
dash_peek_at_relation(const RangeVar *name)
{
	if (name->schemaname == NULL)
		return RelnameGetRelid(name->relname);
	return get_relname_relid(name->relname, LookupNamespaceNoError(name->schemaname));
}

static Bitmapset *
key_columns(Form_pg_index index)
{
	Bitmapset *columns = NULL;

	for (int i = 0; i < index->indnkeyatts; i++)
		columns = bms_add_member(columns, index->indkey.values[i]);
	return columns;
}

/* The dash indexes of a table that core would take in place of a btree. */
static List *
find_obstacles(Oid table, Oid dash)
{
	List	 *btrees = dash_find_key_indexes(table, BTREE_AM_OID);
	List	 *obstacles = NIL;
	ListCell *ours;
	ListCell *theirs;

	foreach(ours, dash_find_key_indexes(table, dash))
	{
		Form_pg_index index = lfirst(ours);

		foreach(theirs, btrees)
		{
			Form_pg_index btree = lfirst(theirs);

			if (index->indexrelid < btree->indexrelid &&
				bms_equal(key_columns(index), key_columns(btree)))
				obstacles = list_append_unique_oid(obstacles, index->indexrelid);
		}
	}
	return obstacles;
}

/* The foreign keys that a statement adds.  CREATE TABLE passes its own on as ALTER TABLE. */
static List *
find_foreign_keys(const AlterTableStmt *statement)
{
	List	 *constraints = NIL;
	ListCell *cell;

	foreach(cell, statement->cmds)
	{
		const AlterTableCmd *command = lfirst_node(AlterTableCmd, cell);

		if (command->subtype == AT_AddConstraint)
			constraints = lappend(constraints, command->def);
		else if (command->subtype == AT_AddColumn)
			constraints = list_concat(constraints, castNode(ColumnDef, command->def)->constraints);
	}
	foreach(cell, constraints)
	{
		if (lfirst_node(Constraint, cell)->contype != CONSTR_FOREIGN)
			constraints = foreach_delete_current(constraints, cell);
	}
	return constraints;
}

/* Core refuses anyone else before it minds the index's method. */
static bool
may_reference(Oid table)
{
	return pg_class_aclcheck(table, GetUserId(), ACL_REFERENCES) == ACLCHECK_OK ||
		   pg_attribute_aclcheck_all(table, GetUserId(), ACL_REFERENCES, ACLMASK_ANY) ==
			   ACLCHECK_OK;
}

/*
 * Nothing is locked unless a first look finds an obstacle.  The altered table is then locked first,
 * as core does.  The referenced one gets only the lock that keeps other DDL from its indexes.  The
 * statement may never get to it, or may want it exclusively, and if we kept out writers meanwhile
 * we would deadlock with a reader that goes on to write.
 */
static List *
lock_obstacles(AlterTableStmt *statement)
{
	List	 *foreign_keys = find_foreign_keys(statement);
	List	 *obstacles = NIL;
	Oid		  dash;
	ListCell *cell;

	if (foreign_keys == NIL || XactReadOnly)
		return NIL;
	dash = get_am_oid("dash", true);
	if (!OidIsValid(dash))
		return NIL;

	foreach(cell, foreign_keys)
	{
		Oid table = dash_peek_at_relation(lfirst_node(Constraint, cell)->pktable);

		if (find_obstacles(table, dash) == NIL || !may_reference(table))
			continue;
		if (!OidIsValid(
				AlterTableLookupRelation(statement, AlterTableGetLockLevel(statement->cmds))))
			return NIL;
		LockRelationOid(table, ShareUpdateExclusiveLock);
		obstacles = list_concat_unique_oid(obstacles, find_obstacles(table, dash));
	}
	return obstacles;
}

/* The statement may have dropped an index. */
static void
set_validity(const List *indexes, bool valid)
{
	ListCell *cell;

	foreach(cell, indexes)
	{
		Relation  catalog = table_open(IndexRelationId, RowExclusiveLock);
		HeapTuple tuple;

		CommandCounterIncrement();
		tuple = SearchSysCacheCopy1(INDEXRELID, ObjectIdGetDatum(lfirst_oid(cell)));
		if (HeapTupleIsValid(tuple))
		{
			Form_pg_index index = (Form_pg_index) GETSTRUCT(tuple);

			index->indisvalid = valid;
			CatalogTupleUpdate(catalog, &tuple->t_self, tuple);
			CacheInvalidateRelcacheByRelid(index->indrelid);
			CommandCounterIncrement();
		}
		table_close(catalog, RowExclusiveLock);
	}
}

static void
process_utility(PlannedStmt *plan, const char *text, bool read_only, ProcessUtilityContext context,
				ParamListInfo params, QueryEnvironment *environment, DestReceiver *destination,
				QueryCompletion *completion)
{
	List *obstacles = NIL;

	if (IsA(plan->utilityStmt, AlterTableStmt))
		obstacles = lock_obstacles(castNode(AlterTableStmt, plan->utilityStmt));
	set_validity(obstacles, false);
	next_utility_hook(plan, text, read_only, context, params, environment, destination, completion);
	set_validity(obstacles, true);
}

void
dash_foreign_keys_install(void)
{
	next_utility_hook = ProcessUtility_hook ? ProcessUtility_hook : standard_ProcessUtility;
	ProcessUtility_hook = process_utility;
}
