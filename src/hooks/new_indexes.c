/*
 * new_indexes.c
 *	  Refuse a new dash index whose definition it cannot honour.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/xact.h"
#include "catalog/objectaccess.h"
#include "commands/defrem.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"

#include "hooks/hooks.h"
#include "key/composite_hash.h"

static object_access_hook_type next_access_hook;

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
dash_new_indexes_install(void)
{
	next_access_hook = object_access_hook;
	object_access_hook = check_new_index;
}
