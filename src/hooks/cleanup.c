/*
 * cleanup.c
 *	  What a session clears up itself, where the sweeper would come too late.
 */
#include "postgres.h"

#include "access/xact.h"
#include "catalog/objectaccess.h"
#include "catalog/pg_database.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "hooks/hooks.h"
#include "compat.h"
#include "home/handle.h"
#include "home/sweep.h"

/* A build of this transaction's, which the sweeper leaves alone until it ends. */
typedef struct OwnBuild
{
	DashName		 name;
	SubTransactionId subtransaction;
	char			*path;
} OwnBuild;

static List					  *own_builds;
static object_access_hook_type next_access_hook;

void
dash_cleanup_note_build(Relation relation, uint64 build_id)
{
	MemoryContext caller = MemoryContextSwitchTo(TopTransactionContext);
	OwnBuild	 *build = palloc(sizeof(OwnBuild));
	ListCell	 *cell;

	*build = (OwnBuild){
		{MyDatabaseId, build_id}, GetCurrentSubTransactionId(), dash_relation_path(relation)};

	/* A second build in one file follows a truncation, which no rollback undoes. */
	foreach(cell, own_builds)
	{
		OwnBuild *earlier = lfirst(cell);

		if (strcmp(earlier->path, build->path) == 0)
		{
			dash_discard(&earlier->name);
			dash_handle_reload(dash_handle_get(MyDatabaseId, earlier->name.build_id));
			own_builds = foreach_delete_current(own_builds, cell);
		}
	}
	own_builds = lappend(own_builds, build);
	MemoryContextSwitchTo(caller);
}

static void
at_subtransaction_event(SubXactEvent event, SubTransactionId id, SubTransactionId parent, void *arg)
{
	/* Its own subtransactions have the higher ids. */
	while (event == SUBXACT_EVENT_ABORT_SUB && own_builds != NIL &&
		   ((OwnBuild *) llast(own_builds))->subtransaction >= id)
	{
		dash_discard(&((OwnBuild *) llast(own_builds))->name);
		own_builds = list_delete_last(own_builds);
	}
}

static void
at_transaction_event(XactEvent event, void *arg)
{
	if (event == XACT_EVENT_COMMIT || event == XACT_EVENT_ABORT || event == XACT_EVENT_PREPARE)
	{
		own_builds = NIL;
		dash_handles_tidy();
	}
}

/*
 * A new database may have the OID of one that was just dropped, and the same
 * build ids too if both were copied from one template.
 */
static void
at_object_access(ObjectAccessType access, Oid class, Oid object, int subobject, void *arg)
{
	ListCell *cell;

	if (next_access_hook)
		next_access_hook(access, class, object, subobject, arg);
	if (access != OAT_POST_CREATE || class != DatabaseRelationId)
		return;
	foreach(cell, dash_list_names())
	{
		if (((DashName *) lfirst(cell))->database == object)
			dash_discard(lfirst(cell));
	}
}

void
dash_cleanup_install(void)
{
	RegisterXactCallback(at_transaction_event, NULL);
	RegisterSubXactCallback(at_subtransaction_event, NULL);
	next_access_hook = object_access_hook;
	object_access_hook = at_object_access;
}
