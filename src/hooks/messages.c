/*
 * messages.c
 *	  Explain the errors that core raises where it insists on a btree.
 *
 * Core offers no hook at those places, so the errors are caught on their way out
 * and recognized by their untranslated text.
 */
#include "postgres.h"

#include "catalog/namespace.h"
#include "commands/defrem.h"
#include "common/string.h"
#include "executor/executor.h"
#include "tcop/utility.h"

#include "compat.h"
#include "hooks/hooks.h"

/* How to tell that an error is about a dash index. */
typedef enum Evidence
{
	EVIDENCE_NONE_NEEDED, /* it takes a unique index that is not a btree */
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
	{.message_id = "unexpected non-btree speculative unique index",
	 .message = "ON CONFLICT cannot route rows to a partition that has a unique dash index",
	 .detail = "PostgreSQL allows that from version 18.",
	 .hint = "Insert into the partition directly, or make its unique indexes btrees."},
	{.message_id = "only b-tree indexes are supported for foreign keys",
	 .message = "a foreign key cannot reference a unique dash index",
	 .detail = "Before version 18, PostgreSQL supports only btree indexes for foreign keys.",
	 .hint =
		 "Give the referenced columns a primary key or a unique btree index.  If they have one, create the dash index again after it."},
	{.message_id = "index \"%s\" is not a btree",
	 .detail = "PostgreSQL supports only btree indexes for primary keys and unique constraints.",
	 .hint =
		 "A unique dash index on NOT NULL columns enforces the same rule without a constraint."},
	{.message_id = "cannot match partition key to an index using access method \"%s\"",
	 .evidence = EVIDENCE_METHOD,
	 .detail = "Before version 18, PostgreSQL supports only btree for unique indexes on partitioned tables.",
	 .hint = DASH_CAN_EXCLUDE_ACROSS_PARTITIONS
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

/* Call this from PG_CATCH. */
static void
rethrow_explained(MemoryContext context, bool view_has_dash)
{
	ErrorData *error;

	MemoryContextSwitchTo(context);
	error = CopyErrorData();
	for (size_t i = 0; i < lengthof(explanations) && error->message_id != NULL; i++)
	{
		const Explanation *explanation = &explanations[i];

		if (strcmp(error->message_id, explanation->message_id) != 0 ||
			(explanation->evidence == EVIDENCE_METHOD && !names_dash(error)) ||
			(explanation->evidence == EVIDENCE_VIEW && !view_has_dash))
			continue;
		FlushErrorState();
		explain(error, explanation);
		ReThrowError(error);
	}
	FreeErrorData(error);
	PG_RE_THROW();
}

#define EXPLAINING_ERRORS(wanted, view_has_dash, call)                                             \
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
			rethrow_explained(caller, view_has_dash);                                              \
		}                                                                                          \
		PG_END_TRY();                                                                              \
	} while (0)

/* The view is not locked yet, but only a hint depends on the answer. */
static bool
refreshes_view_with_dash(const Node *statement)
{
	const RefreshMatViewStmt *refresh = (const RefreshMatViewStmt *) statement;

	return DASH_CORE_ASSUMES_BTREE && IsA(statement, RefreshMatViewStmt) && refresh->concurrent &&
		   dash_find_key_indexes(RangeVarGetRelid(refresh->relation, NoLock, true),
								 get_am_oid("dash", true)) != NIL;
}

static void
process_utility(PlannedStmt *plan, const char *text, bool read_only, ProcessUtilityContext context,
				ParamListInfo params, QueryEnvironment *environment, DestReceiver *destination,
				QueryCompletion *completion)
{
	const Node *statement = plan->utilityStmt;
	const bool	view_has_dash = refreshes_view_with_dash(statement);

	EXPLAINING_ERRORS(IsA(statement, IndexStmt) || IsA(statement, AlterTableStmt) ||
						  IsA(statement, CreateStmt) || view_has_dash,
					  view_has_dash,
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
	EXPLAINING_ERRORS(may_insert(query), false, next_run_hook(query, direction, count, once));
}

static void
finish_executor(QueryDesc *query)
{
	EXPLAINING_ERRORS(query->plannedstmt->hasModifyingCTE, false, next_finish_hook(query));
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
