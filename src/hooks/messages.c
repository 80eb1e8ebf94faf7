/*
 * messages.c
 *	  Explain the errors that core raises where it insists on a btree.
 *
 * Core offers no hook at those places, so the errors are caught on their way out
 * and recognized by their untranslated text.  Only then are the catalogs asked whether
 * a dash index is the cause.  That is safe because core raises these errors in plain
 * code, with no buffer or lightweight lock held.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/pg_am.h"
#include "commands/defrem.h"
#include "common/string.h"
#include "executor/executor.h"
#include "tcop/utility.h"

#include "compat.h"
#include "hooks/hooks.h"

/* How to tell that an error is about a dash index. */
typedef enum Evidence
{
	EVIDENCE_ELIMINATION, /* it takes a unique index that is no btree, and all such are ours */
	EVIDENCE_METHOD,	  /* the message's last argument is the access method */
	EVIDENCE_VIEW,		  /* the view being refreshed has a unique dash index */
} Evidence;

typedef struct Explanation
{
	const char *message_id;
	Evidence	evidence;
	const char *message; /* replaces an internal error's */
	const char *detail;
	const char *hint;
} Explanation;

static const Explanation explanations[] = {
	/* TimescaleDB routes even the rows that are inserted into a chunk directly. */
	{.message_id = "unexpected non-btree speculative unique index",
	 .evidence = EVIDENCE_ELIMINATION,
	 .message =
		 "ON CONFLICT cannot route rows to a partition or chunk that has a unique dash index",
	 .detail = "PostgreSQL allows that from version 18.",
	 .hint =
		 "Make the unique indexes btrees, or insert into the partition directly if it is not a hypertable's chunk."},
	{.message_id = "only b-tree indexes are supported for foreign keys",
	 .evidence = EVIDENCE_ELIMINATION,
	 .message = "a foreign key cannot reference a unique dash index",
	 .detail = "Before version 18, PostgreSQL supports only btree indexes for foreign keys.",
	 .hint =
		 "Give the referenced columns a primary key or a unique btree index.  If they have one, create the dash index again after it."},
	{.message_id = "index \"%s\" is not a btree",
	 .evidence = EVIDENCE_ELIMINATION,
	 .detail = "PostgreSQL supports only btree indexes for primary keys and unique constraints.",
	 .hint =
		 "A unique dash index on NOT NULL columns enforces the same rule without a constraint."},
	{.message_id = "cannot match partition key to an index using access method \"%s\"",
	 .evidence = EVIDENCE_METHOD,
	 .detail =
		 "Before version 18, PostgreSQL supports only btree for unique indexes on partitioned tables.",
	 .hint =
		 DASH_CAN_EXCLUDE_ACROSS_PARTITIONS
			 ? "Add the constraint EXCLUDE USING dash (column WITH =, ...), which enforces the same rule."
			 : "Create a unique dash index on each partition, or use a btree index."},
	{.message_id = "cannot refresh materialized view \"%s\" concurrently",
	 .evidence = EVIDENCE_VIEW,
	 .hint = "Create a unique btree index with no WHERE clause on one or more of its columns."},
	{.message_id = "data type %s has no default operator class for access method \"%s\"",
	 .evidence = EVIDENCE_METHOD,
	 .hint = "If the type has a hash operator class, run SELECT dash_add_type('<type>') first."},
};

static ProcessUtility_hook_type next_utility_hook;

static void
explain(ErrorData *error, const Explanation *explanation)
{
	if (explanation->message != NULL)
	{
		error->sqlerrcode = ERRCODE_FEATURE_NOT_SUPPORTED;
		error->message = pstrdup(explanation->message);
	}
	if (explanation->detail != NULL)
		error->detail = pstrdup(explanation->detail);
	error->hint = pstrdup(explanation->hint);
}

/* Is "dash" the last argument of the message, in whatever language? */
static bool
names_dash(const ErrorData *error)
{
	const char *format = _(error->message_id);
	bool		has_type = strchr(error->message_id, '%') != strrchr(error->message_id, '%');
	char	   *model = has_type ? psprintf(format, "\1", "dash") : psprintf(format, "dash");
	char	   *type = strchr(model, '\1');

	if (type == NULL)
		return strcmp(error->message, model) == 0;
	return strncmp(error->message, model, type - model) == 0 &&
		   pg_str_endswith(error->message, type + 1);
}

static bool
has_unique_index_of_third_method(void)
{
	Oid			dash = get_am_oid("dash", true);
	Relation	catalog = table_open(IndexRelationId, AccessShareLock);
	SysScanDesc scan = systable_beginscan(catalog, InvalidOid, false, NULL, 0, NULL);
	bool		found = false;
	HeapTuple	tuple;

	while (!found && HeapTupleIsValid(tuple = systable_getnext(scan)))
	{
		Form_pg_index index = (Form_pg_index) GETSTRUCT(tuple);
		Oid			  method = index->indisunique ? dash_method_of(index->indexrelid) : InvalidOid;

		found = OidIsValid(method) && method != BTREE_AM_OID && method != dash;
	}
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	return found;
}

static bool
is_about_dash(const ErrorData *error, Evidence evidence, Oid view)
{
	switch (evidence)
	{
		case EVIDENCE_ELIMINATION:
			return !has_unique_index_of_third_method();
		case EVIDENCE_METHOD:
			return names_dash(error);
		case EVIDENCE_VIEW:
			return OidIsValid(view) && dash_find_key_indexes(view, get_am_oid("dash", true)) != NIL;
	}
	return false;
}

/* Call this from PG_CATCH.  "view" is the one being refreshed, if any. */
static void
rethrow_explained(MemoryContext context, Oid view)
{
	ErrorData *error;

	MemoryContextSwitchTo(context);
	error = CopyErrorData();
	for (size_t i = 0; i < lengthof(explanations) && error->message_id != NULL; i++)
	{
		const Explanation *explanation = &explanations[i];

		if (strcmp(error->message_id, explanation->message_id) != 0)
			continue;
		FlushErrorState();
		if (is_about_dash(error, explanation->evidence, view))
			explain(error, explanation);
		ReThrowError(error);
	}
	FreeErrorData(error);
	PG_RE_THROW();
}

#define EXPLAINING_ERRORS(wanted, view, call)                                                      \
	do                                                                                             \
	{                                                                                              \
		MemoryContext caller = CurrentMemoryContext;                                               \
                                                                                                   \
		if (!(wanted))                                                                             \
		{                                                                                          \
			call;                                                                                  \
			break;                                                                                 \
		}                                                                                          \
		PG_TRY();                                                                                  \
		{                                                                                          \
			call;                                                                                  \
		}                                                                                          \
		PG_CATCH();                                                                                \
		{                                                                                          \
			rethrow_explained(caller, view);                                                       \
		}                                                                                          \
		PG_END_TRY();                                                                              \
	} while (0)

static void
process_utility(PlannedStmt *plan, const char *text, bool read_only, ProcessUtilityContext context,
				ParamListInfo params, QueryEnvironment *environment, DestReceiver *destination,
				QueryCompletion *completion)
{
	const Node *statement = plan->utilityStmt;

	/* By the time of an error, the refresh has changed the user and perhaps the search_path. */
	const Oid view = DASH_CORE_ASSUMES_BTREE && IsA(statement, RefreshMatViewStmt)
						 ? dash_peek_at_relation(((const RefreshMatViewStmt *) statement)->relation)
						 : InvalidOid;

	EXPLAINING_ERRORS(IsA(statement, IndexStmt) || IsA(statement, AlterTableStmt) ||
						  IsA(statement, CreateStmt) || IsA(statement, RefreshMatViewStmt),
					  view,
					  next_utility_hook(plan, text, read_only, context, params, environment,
										destination, completion));
}

#if DASH_CORE_ASSUMES_BTREE
static ExecutorRun_hook_type	next_run_hook;
static ExecutorFinish_hook_type next_finish_hook;

static bool
may_insert(const QueryDesc *query)
{
	return query->operation == CMD_INSERT || query->plannedstmt->hasModifyingCTE;
}

static void
run_executor(QueryDesc *query, ScanDirection direction, uint64 count, bool once)
{
	EXPLAINING_ERRORS(may_insert(query), InvalidOid, next_run_hook(query, direction, count, once));
}

static void
finish_executor(QueryDesc *query)
{
	EXPLAINING_ERRORS(query->plannedstmt->hasModifyingCTE, InvalidOid, next_finish_hook(query));
}
#endif

void
dash_messages_install(void)
{
	next_utility_hook = ProcessUtility_hook ? ProcessUtility_hook : standard_ProcessUtility;
	ProcessUtility_hook = process_utility;
#if DASH_CORE_ASSUMES_BTREE
	next_run_hook = ExecutorRun_hook ? ExecutorRun_hook : standard_ExecutorRun;
	ExecutorRun_hook = run_executor;
	next_finish_hook = ExecutorFinish_hook ? ExecutorFinish_hook : standard_ExecutorFinish;
	ExecutorFinish_hook = finish_executor;
#endif
}
