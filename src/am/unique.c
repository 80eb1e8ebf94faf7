/*
 * unique.c
 *	  Enforce uniqueness by the type's equality, not by the key's hash.
 *
 * Checking a rival means reading the heap, and perhaps waiting, which cannot be
 * done under a lock.  So an inserter copies the key's TIDs, checks them at leisure,
 * and inserts on condition that no other has appeared.  If it inserted before it
 * waited, two that waited for one rival would then wait for each other.
 *
 * The inserter may have no right to read a rival, so no function of its choosing may
 * be run on one.  The predicate never needs to be: the rival has an entry.
 */
#include "postgres.h"

#include "access/tableam.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "storage/predicate.h"
#include "utils/acl.h"
#include "utils/rls.h"
#include "utils/snapmgr.h"

#include "am/pass.h"
#include "am/unique.h"
#include "index/dead.h"
#include "index/duplicate.h"
#include "index/entry.h"

typedef struct Insertion
{
	DashIndex		*index;
	const DashKey	*key;
	Datum			*values;
	bool			*isnull;
	ItemPointer		 tid;
	IndexUniqueCheck check;
} Insertion;

/* What a look at the key's rows has shown. */
typedef enum Rivalry
{
	NO_RIVAL,
	POSSIBLE_RIVAL, /* whose transaction has not been waited for */
	LOOK_AGAIN,		/* we have waited for a rival's transaction, or VACUUM has come by */
} Rivalry;

static bool
has_our_values(const Insertion *insertion, const DashRows *rows)
{
	return !dash_rows_has_null(rows) &&
		   dash_values_equal(rows->keys, rows->values, insertion->values);
}

static bool
may_read_every_row(Relation heap)
{
	return pg_class_aclcheck(RelationGetRelid(heap), GetUserId(), ACL_SELECT) == ACLCHECK_OK &&
		   check_enable_rls(RelationGetRelid(heap), InvalidOid, true) != RLS_ENABLED;
}

/*
 * Compare a row with ours by running the expressions as they ran for our own.  Returns false if
 * that settles nothing, because they now give the row another key than its entry has.
 */
static bool
compare_unguarded(const Insertion *insertion, uint64 tid, Snapshot dirty, bool *equal)
{
	DashRows *rows = dash_rows_open(&insertion->index->keys, true);
	bool	  found = dash_rows_fetch(rows, tid, dirty) == DASH_ROW_FOUND;
	bool	  settled;
	DashKey	  key;

	*equal = found && has_our_values(insertion, rows);
	settled = *equal || !found ||
			  (dash_rows_key(rows, &key) && dash_has_entry(insertion->index, &key, tid));
	dash_rows_close(rows);
	return settled;
}

static bool
compare_guarded(const Insertion *insertion, uint64 tid, Snapshot dirty)
{
	DashRows *rows = dash_rows_open_guarded(&insertion->index->keys);
	bool	  equal =
		dash_rows_fetch(rows, tid, dirty) == DASH_ROW_FOUND && has_our_values(insertion, rows);

	dash_rows_close(rows);
	return equal;
}

/*
 * Does the row just fetched, which the index gave for our key, equal ours?  A guard is slow, and
 * its search_path may lack what the expressions need.  So a user who could read the row anyway
 * first tries without one.
 */
static bool
is_equal(const Insertion *insertion, const DashRows *rows, uint64 tid, Snapshot dirty)
{
	bool equal;

	if (!dash_has_expressions(rows->keys))
		return has_our_values(insertion, rows);
	if (dash_key_is_whole(&rows->keys->format, insertion->key))
		return true;
	if (may_read_every_row(rows->heap) && compare_unguarded(insertion, tid, dirty, &equal))
		return equal;
	return compare_guarded(insertion, tid, dirty);
}

/* Find an equal row that is live or may become so; "dirty" says whom to wait for. */
static Rivalry
find_rival(const Insertion *insertion, DashRows *rows, const DashCandidates *candidates,
		   Snapshot dirty)
{
	uint64 own = dash_pack_tid(insertion->tid);
	int	   unpruned = 0;

	for (size_t i = 0; i < candidates->count; i++)
	{
		const uint64 *tids = &candidates->tids[i];
		DashRowStatus status;

		CHECK_FOR_INTERRUPTS();
		if (*tids == own)
			continue;
		status = dash_rows_fetch(rows, *tids, dirty);
		if (status == DASH_ROW_DEAD)
		{
			int dead = dash_forget_dead(insertion->index, rows->heap, insertion->key->word, tids,
										candidates->count - i, &unpruned);

			i += Max(dead - 1, 0);
		}
		if (status != DASH_ROW_FOUND)
			continue;

		/* The TID may have gone to a row with no such entry.  From here on our pin prevents it. */
		if (dash_index_vacuums(insertion->index) != candidates->vacuums)
			return LOOK_AGAIN;
		if (is_equal(insertion, rows, *tids, dirty))
			return POSSIBLE_RIVAL;
	}
	return NO_RIVAL;
}

static void
report_duplicate(const Insertion *insertion, Relation heap)
{
	Relation relation = insertion->index->relation;
	char	*description;

	/* If we read the key before it was there, a serialization failure is the truer error. */
	CheckForSerializableConflictIn(relation, NULL,
								   dash_key_lock_page(&insertion->index->meta.key, insertion->key));

	description = BuildIndexValueDescription(relation, insertion->values, insertion->isnull);
	ereport(ERROR, errcode(ERRCODE_UNIQUE_VIOLATION),
			errmsg("duplicate key value violates unique constraint \"%s\"",
				   RelationGetRelationName(relation)),
			description ? errdetail("Key %s already exists.", description) : 0,
			errtableconstraint(heap, RelationGetRelationName(relation)));
}

/* Wait for a rival's transaction, or raise an error if the rival is there to stay. */
static Rivalry
face_rival(const Insertion *insertion, Relation heap, const SnapshotData *dirty)
{
	TransactionId	xid = TransactionIdIsValid(dirty->xmin) ? dirty->xmin : dirty->xmax;
	ItemPointerData own = *insertion->tid;

	Assert(dirty->snapshot_type == SNAPSHOT_DIRTY);
	if (insertion->check == UNIQUE_CHECK_PARTIAL)
		return POSSIBLE_RIVAL;
	if (TransactionIdIsValid(xid))
	{
		if (dirty->speculativeToken != 0)
			SpeculativeInsertionWait(xid, dirty->speculativeToken);
		else
			XactLockTableWait(xid, heap, insertion->tid, XLTW_InsertIndex);
		return LOOK_AGAIN;
	}

	/* CREATE INDEX CONCURRENTLY may be inserting a row that has been deleted since. */
	if (table_index_fetch_tuple_check(heap, &own, SnapshotSelf, NULL))
		report_duplicate(insertion, heap);
	return NO_RIVAL;
}

static Rivalry
check_candidates(const Insertion *insertion, const DashCandidates *candidates)
{
	DashRows	*rows = dash_rows_open(&insertion->index->keys, false);
	Rivalry		 rivalry;
	SnapshotData dirty;

	/* A lightweight lock holds off interrupts, and we may have to wait. */
	Assert(INTERRUPTS_CAN_BE_PROCESSED());
	InitDirtySnapshot(dirty);
	rivalry = find_rival(insertion, rows, candidates, &dirty);
	if (rivalry == POSSIBLE_RIVAL)
	{
		dash_rows_release(rows);
		rivalry = face_rival(insertion, rows->heap, &dirty);
	}
	dash_rows_close(rows);
	return rivalry;
}

/* Check the key's rows, waiting as need be.  *checked gets their TIDs. */
static Rivalry
settle_rivalry(const Insertion *insertion, DashCandidates *checked)
{
	Rivalry rivalry;

	do
	{
		CHECK_FOR_INTERRUPTS();
		if (checked->tids != NULL)
			pfree(checked->tids);
		*checked = dash_entry_candidates(insertion->index, insertion->key);
		rivalry = check_candidates(insertion, checked);
	} while (rivalry == LOOK_AGAIN);
	return rivalry;
}

bool
dash_insert_unique(DashIndex *index, const DashKey *key, Datum *values, bool *isnull,
				   ItemPointer tid, IndexUniqueCheck check)
{
	Insertion	   insertion = {index, key, values, isnull, tid, check};
	uint64		   own = dash_pack_tid(tid);
	DashCandidates checked = {0};

	Assert(check != UNIQUE_CHECK_NO);

	/* A deferred check finds its entry there already. */
	if (check == UNIQUE_CHECK_EXISTING)
		return settle_rivalry(&insertion, &checked) == NO_RIVAL;

	while (!dash_entry_insert_unless(index, key, own, &checked))
	{
		if (settle_rivalry(&insertion, &checked) == POSSIBLE_RIVAL)
		{
			dash_entry_insert(index, key, own);
			return false;
		}
	}
	return true;
}

void
dash_check_built_unique(DashIndex *index, bool concurrent)
{
	Relation  relation = index->relation;
	DashRows *rows = dash_rows_open(&index->keys, true);
	Snapshot  snapshot = concurrent ? RegisterSnapshot(GetLatestSnapshot()) : SnapshotSelf;
	uint64	  tids[2];

	if (dash_find_duplicate(index, rows, snapshot, tids))
	{
		char *description;

		dash_rows_fetch(rows, tids[1], snapshot);
		description = BuildIndexValueDescription(relation, rows->values, rows->isnull);
		ereport(ERROR, errcode(ERRCODE_UNIQUE_VIOLATION),
				errmsg("could not create unique index \"%s\"", RelationGetRelationName(relation)),
				description ? errdetail("Key %s is duplicated.", description)
							: errdetail("Duplicate keys exist."),
				errtableconstraint(rows->heap, RelationGetRelationName(relation)));
	}
	if (concurrent)
		UnregisterSnapshot(snapshot);
	dash_rows_close(rows);
}
