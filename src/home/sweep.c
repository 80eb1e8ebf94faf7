/*
 * sweep.c
 *	  Remove the pools that no index has any more.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/relation.h"
#include "access/table.h"
#include "access/xlog.h"
#include "catalog/namespace.h"
#include "commands/defrem.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "utils/fmgroids.h"
#include "utils/inval.h"
#include "utils/snapmgr.h"

#include "compat.h"
#include "home/files.h"
#include "index/index.h"
#include "home/sweep.h"

/* A directory that is garbage unless an index turns out to have its id. */
typedef struct Candidate
{
	DashName	name;
	const char *owner_path;
} Candidate;

static DashListedIndex *
list_index(Form_pg_class form)
{
	bool			 temporary = form->relpersistence == RELPERSISTENCE_TEMP;
	char			*path;
	DashListedIndex *index;

	path = GetRelationPath(
		MyDatabaseId, OidIsValid(form->reltablespace) ? form->reltablespace : MyDatabaseTableSpace,
		form->relfilenode, temporary ? dash_temp_schema_owner(form->relnamespace) : -1,
		MAIN_FORKNUM);
	index = palloc(sizeof(DashListedIndex) + strlen(path) + 1);
	index->oid = form->oid;
	index->persistence = form->relpersistence;
	memcpy(index->path, path, strlen(path) + 1);
	return index;
}

List *
dash_list_indexes(void)
{
	Relation	catalog = table_open(RelationRelationId, AccessShareLock);
	Snapshot	snapshot = RegisterSnapshot(GetLatestSnapshot());
	List	   *indexes = NIL;
	ScanKeyData key;
	SysScanDesc scan;
	HeapTuple	tuple;

	AcceptInvalidationMessages();
	ScanKeyInit(&key, Anum_pg_class_relam, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(get_index_am_oid("dash", true)));
	scan = systable_beginscan(catalog, InvalidOid, false, snapshot, 1, &key);
	while (HeapTupleIsValid(tuple = systable_getnext(scan)))
	{
		Form_pg_class form = (Form_pg_class) GETSTRUCT(tuple);

		/* A standby has no files for the other kinds. */
		if (form->relkind == RELKIND_INDEX &&
			(form->relpersistence == RELPERSISTENCE_PERMANENT || !RecoveryInProgress()))
			indexes = lappend(indexes, list_index(form));
	}
	systable_endscan(scan);
	UnregisterSnapshot(snapshot);
	table_close(catalog, AccessShareLock);
	return indexes;
}

bool
dash_needs_sweep(const DashName *name)
{
	DashNote   note;
	DashReason problem;
	uint64	   build_id;

	if (!dash_note_read(name, &note, &problem))
		return false;
	if (problem == DASH_REASON_NONE && dash_meta_peek(note.relation_path, &build_id) &&
		build_id == name->build_id)
		return false;
	return !dash_build_is_in_progress(name->build_id);
}

void
dash_discard(const DashName *name)
{
	char path[MAXPGPATH];

	dash_index_path(path, name);
	dash_destroy_tree(path);
	dash_announce_removal(name);
}

/*
 * Learn an index's build id, which is 0 if it has none.  Returns false if it is
 * being changed, or has gone: its id may then live on under another OID.
 */
static bool
find_build_id(DashListedIndex *listed, uint64 *build_id)
{
	Relation index;
	bool	 known;

	if (dash_meta_peek(listed->path, build_id))
		return true;

	if (!ConditionalLockRelationOid(listed->oid, AccessShareLock))
		return false;
	index = try_relation_open(listed->oid, NoLock);
	known = index != NULL && strcmp(dash_relation_path(index), listed->path) == 0;
	if (known)
	{
		dash_meta_flush(index);
		if (!dash_meta_peek(listed->path, build_id))
		{
			*build_id = 0;
			known = errno == ENODATA || errno == ENOENT;
		}
	}
	if (index != NULL)
		relation_close(index, NoLock);
	UnlockRelationOid(listed->oid, AccessShareLock);
	return known;
}

static int
compare_candidates(const void *a, const void *b)
{
	uint64 left = ((const Candidate *) a)->name.build_id;
	uint64 right = ((const Candidate *) b)->name.build_id;

	return (left > right) - (left < right);
}

/* Tell the note where the metapage is now, or the launcher would go on suspecting it. */
static bool
update_note(const Candidate *candidate)
{
	const DashName *name = &candidate->name;
	DashNote		note;
	DashReason		problem;
	bool			done = false;

	if (!dash_needs_sweep(name))
		return true;
	if (!dash_try_lock(name, DASH_POOL_LOCK, ExclusiveLock))
		return false;

	if (dash_note_read(name, &note, &problem) && problem == DASH_REASON_NONE)
	{
		strlcpy(note.relation_path, candidate->owner_path, sizeof(note.relation_path));
		done = dash_note_write(name, &note);
	}
	else
		dash_request_mending(MyDatabaseId, InvalidTransactionId);
	dash_unlock(name, DASH_POOL_LOCK, ExclusiveLock);
	return done;
}

/*
 * The order matters.  A build that had ended when we listed its directory is
 * seen by the snapshot that we take afterwards, if it committed.
 */
bool
dash_sweep(void)
{
	List	  *names = dash_list_names();
	Candidate *candidates = palloc0(list_length(names) * sizeof(Candidate));
	size_t	   count = 0;
	bool	   done = true;
	ListCell  *cell;

	foreach(cell, names)
	{
		const DashName *name = lfirst(cell);

		if (name->database == MyDatabaseId && !dash_build_is_in_progress(name->build_id))
			candidates[count++].name = *name;
	}
	if (count == 0)
		return true;
	qsort(candidates, count, sizeof(Candidate), compare_candidates);

	foreach(cell, dash_list_indexes())
	{
		DashListedIndex *index = lfirst(cell);
		Candidate		 wanted;
		Candidate		*found;

		if (!find_build_id(index, &wanted.name.build_id))
			return false;
		found = bsearch(&wanted, candidates, count, sizeof(Candidate), compare_candidates);
		if (found != NULL)
			found->owner_path = index->path;
	}

	for (size_t i = 0; i < count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		if (candidates[i].owner_path == NULL)
			dash_discard(&candidates[i].name);
		else
			done &= update_note(&candidates[i]);
	}
	return done;
}
