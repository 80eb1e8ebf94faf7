/*
 * messages.c
 *	  Explain the errors that core raises where it insists on a btree.
 *
 * Core offers no hook at those places, so the errors are caught on their way out
 * and recognized by their untranslated text.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "tcop/utility.h"

#include "hooks/hooks.h"

typedef struct Explanation
{
	const char *message_id;
	const char *must_name; /* text that the message contains if it is about dash */
	const char *message;   /* replaces an internal error's */
	const char *detail;
	const char *hint;
} Explanation;

static const Explanation explanations[] = {
	{.message_id = "unexpected non-btree speculative unique index",
	 .message = "ON CONFLICT cannot route rows to a partition that has a unique dash index",
	 .hint = "Insert into the partition directly, or make its unique indexes btrees."},
	{.message_id = "only b-tree indexes are supported for foreign keys",
	 .message = "a foreign key cannot reference a unique dash index",
	 .detail = "PostgreSQL supports only btree indexes for foreign keys.",
	 .hint =
		 "Give the referenced columns a primary key or a unique btree index.  If they have one, create the dash index again after it."},
	{.message_id = "index \"%s\" is not a btree",
	 .detail = "PostgreSQL supports only btree indexes for primary keys and unique constraints.",
	 .hint =
		 "A unique dash index on NOT NULL columns enforces the same rule without a constraint."},
	{.message_id = "cannot match partition key to an index using access method \"%s\"",
	 .must_name = "dash",
	 .detail = "PostgreSQL supports only btree for unique indexes on partitioned tables.",
	 .hint = "Create a unique dash index on each partition, or use a btree index."},
	{.message_id = "cannot refresh materialized view \"%s\" concurrently",
	 .hint = "Create a unique btree index with no WHERE clause on one or more of its columns."},
	{.message_id = "data type %s has no default operator class for access method \"%s\"",
	 .must_name = "dash",
	 .hint = "If the type has a hash operator class, run SELECT dash_add_type('<type>') first."},
};

static ProcessUtility_hook_type next_utility_hook;
static ExecutorRun_hook_type	next_run_hook;
static ExecutorFinish_hook_type next_finish_hook;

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

/* Call this from PG_CATCH. */
static void
rethrow_explained(MemoryContext context)
{
	ErrorData *error;

	MemoryContextSwitchTo(context);
	error = CopyErrorData();
	for (size_t i = 0; i < lengthof(explanations) && error->message_id != NULL; i++)
	{
		const Explanation *explanation = &explanations[i];

		if (strcmp(error->message_id, explanation->message_id) != 0 ||
			(explanation->must_name && strstr(error->message, explanation->must_name) == NULL))
			continue;
		FlushErrorState();
		explain(error, explanation);
		ReThrowError(error);
	}
	FreeErrorData(error);
	PG_RE_THROW();
}

#define EXPLAINING_ERRORS(wanted, call)                                                            \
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
			rethrow_explained(caller);                                                             \
		}                                                                                          \
		PG_END_TRY();                                                                              \
	} while (0)

static void
process_utility(PlannedStmt *plan, const char *text, bool read_only, ProcessUtilityContext context,
				ParamListInfo params, QueryEnvironment *environment, DestReceiver *destination,
				QueryCompletion *completion)
{
	const Node *statement = plan->utilityStmt;

	EXPLAINING_ERRORS(IsA(statement, IndexStmt) || IsA(statement, AlterTableStmt) ||
						  IsA(statement, CreateStmt) || IsA(statement, RefreshMatViewStmt),
					  next_utility_hook(plan, text, read_only, context, params, environment,
										destination, completion));
}

static bool
may_insert(const QueryDesc *query)
{
	return query->operation == CMD_INSERT || query->plannedstmt->hasModifyingCTE;
}

static void
run_executor(QueryDesc *query, ScanDirection direction, uint64 count, bool once)
{
	EXPLAINING_ERRORS(may_insert(query), next_run_hook(query, direction, count, once));
}

static void
finish_executor(QueryDesc *query)
{
	EXPLAINING_ERRORS(query->plannedstmt->hasModifyingCTE, next_finish_hook(query));
}

void
dash_messages_install(void)
{
	next_utility_hook = ProcessUtility_hook ? ProcessUtility_hook : standard_ProcessUtility;
	ProcessUtility_hook = process_utility;
	next_run_hook = ExecutorRun_hook ? ExecutorRun_hook : standard_ExecutorRun;
	ExecutorRun_hook = run_executor;
	next_finish_hook = ExecutorFinish_hook ? ExecutorFinish_hook : standard_ExecutorFinish;
	ExecutorFinish_hook = finish_executor;
}
