/*
 * compat.h
 *	  Every difference between the supported versions of PostgreSQL.
 */
#ifndef DASH_COMPAT_H
#define DASH_COMPAT_H

#if PG_VERSION_NUM < 150004 || PG_VERSION_NUM >= 200000
#error "dash supports PostgreSQL 15, from 15.4, to 19"
#endif

/* The library is compiled with hidden visibility, which 15's PGDLLEXPORT does not undo. */
#if PG_VERSION_NUM < 160000
#undef PGDLLEXPORT
#define PGDLLEXPORT __attribute__((visibility("default")))
#endif

#if PG_VERSION_NUM >= 160000
#include "utils/relfilenumbermap.h"
#include "varatt.h"
#define dash_relation_with_file		 RelidByRelfilenumber
#define DashLocator					 RelFileLocator
#define DASH_LOCATOR_FIELDS(locator) (locator).spcOid, (locator).dbOid, (locator).relNumber
#define dash_locator(rel)			 ((rel)->rd_locator)
#define dash_block_locator(block)	 ((block)->rlocator)
#define dash_new_file_subid(rel)	 ((rel)->rd_firstRelfilelocatorSubid)
#define dash_init_buffer_tag(tag, rel, block)                                                      \
	InitBufferTag(tag, &(rel)->rd_locator, MAIN_FORKNUM, block)
#define dash_may_execute(function)                                                                 \
	(object_aclcheck(ProcedureRelationId, function, GetUserId(), ACL_EXECUTE) == ACLCHECK_OK)
#define dash_resolve_snapshot_conflict(xid, locator)                                               \
	ResolveRecoveryConflictWithSnapshot(xid, false, locator)
#else
#include "utils/relfilenodemap.h"
#define dash_relation_with_file RelidByRelfilenode
#define DashLocator				RelFileNode
#define dash_may_execute(function)                                                                 \
	(pg_proc_aclcheck(function, GetUserId(), ACL_EXECUTE) == ACLCHECK_OK)
#define DASH_LOCATOR_FIELDS(locator) (locator).spcNode, (locator).dbNode, (locator).relNode
#define dash_locator(rel)			 ((rel)->rd_node)
#define dash_block_locator(block)	 ((block)->rnode)
#define dash_new_file_subid(rel)	 ((rel)->rd_firstRelfilenodeSubid)
#define dash_init_buffer_tag(tag, rel, block)                                                      \
	INIT_BUFFERTAG(*(tag), (rel)->rd_node, MAIN_FORKNUM, block)
#define dash_resolve_snapshot_conflict(xid, locator)                                               \
	ResolveRecoveryConflictWithSnapshot(xid, locator)
#endif

/* Did this transaction make the relation's file? */
#define dash_file_is_new(rel)                                                                      \
	((rel)->rd_createSubid != InvalidSubTransactionId ||                                           \
	 dash_new_file_subid(rel) != InvalidSubTransactionId)

/* Copy the path of a relation's main fork into a buffer of MAXPGPATH bytes. */
#if PG_VERSION_NUM >= 180000
#define dash_file_path(buffer, database, tablespace, number, backend)                              \
	strlcpy(buffer, GetRelationPath(database, tablespace, number, backend, MAIN_FORKNUM).str,      \
			MAXPGPATH)
#define dash_vacuum_delay_point()	vacuum_delay_point(false)
#define dash_read_worker_messages() ProcessParallelMessages()
#else
#define dash_file_path(buffer, database, tablespace, number, backend)                              \
	do                                                                                             \
	{                                                                                              \
		char *made = GetRelationPath(database, tablespace, number, backend, MAIN_FORKNUM);         \
                                                                                                   \
		strlcpy(buffer, made, MAXPGPATH);                                                          \
		pfree(made);                                                                               \
	} while (0)
#define dash_vacuum_delay_point()	vacuum_delay_point()
#define dash_read_worker_messages() HandleParallelMessages()
#endif

/* Before 16, "WHERE flag" is matched only to the built-in families for boolean. */
#define DASH_MUST_POSE_AS_BOOL_FAMILY (PG_VERSION_NUM < 160000)

#if PG_VERSION_NUM >= 170000
#include "common/file_utils.h"
#define DASH_SYNC_METHOD_SYNCFS		DATA_DIR_SYNC_METHOD_SYNCFS
#define dash_my_proc_number()		MyProcNumber
#define dash_wait_event(name)		WaitEventExtensionNew(name)
#define dash_restrict_search_path() RestrictSearchPath()
#else
#define DASH_SYNC_METHOD_SYNCFS		RECOVERY_INIT_SYNC_METHOD_SYNCFS
#define dash_my_proc_number()		(MyProc->pgprocno)
#define dash_wait_event(name)		PG_WAIT_EXTENSION
#define dash_restrict_search_path() ((void) 0)
#endif

#if PG_VERSION_NUM >= 170000
#define dash_estimate_array_length(root, array) estimate_array_length(root, array)
#else
#define dash_estimate_array_length(root, array) estimate_array_length(array)
#endif

/*
 * With old_snapshot_threshold, VACUUM may remove entries that a snapshot needs.  A pool
 * has no page LSNs to show that it did not, so a snapshot that is old enough is refused.
 */
#if PG_VERSION_NUM >= 170000
#define dash_prunes_early()						   false
#define dash_test_for_old_snapshot(snapshot, heap) ((void) 0)
#else
#define dash_prunes_early() unlikely(old_snapshot_threshold >= 0)
#define dash_test_for_old_snapshot(snapshot, heap)                                                 \
	((snapshot)->snapshot_type == SNAPSHOT_MVCC && !XLogRecPtrIsInvalid((snapshot)->lsn)           \
		 ? TestForOldSnapshot_impl(snapshot, heap)                                                 \
		 : (void) 0)
#endif

/*
 * Before 18, core takes any unique index for a btree, and the hooks make up for that.
 * From 18 it asks the access method which of its strategies is equality.
 */
#define DASH_CORE_ASSUMES_BTREE (PG_VERSION_NUM < 180000)

/* From 17, the exclusion constraint of a partitioned table can stand in for a unique index. */
#define DASH_CAN_EXCLUDE_ACROSS_PARTITIONS (PG_VERSION_NUM >= 170000)

/* For "Index Searches" in EXPLAIN. */
#if PG_VERSION_NUM >= 180000
#define dash_instrument_search(scan)                                                               \
	((scan)->instrument != NULL ? (void) (scan)->instrument->nsearches++ : (void) 0)
#else
#define dash_instrument_search(scan) ((void) 0)
#endif

/* In 18 xid8 stopped borrowing bigint's function, for one that gives the same hashes. */
#if PG_VERSION_NUM >= 180000
#define dash_hashes_as_bigint(function) ((function) == F_HASHINT8 || (function) == F_HASHXID8)
#else
#define dash_hashes_as_bigint(function) ((function) == F_HASHINT8)
#endif

/* Before 19, the caller of an access method's handler frees its result. */
#if PG_VERSION_NUM >= 190000
#define dash_handler_result(routine) (routine)
#else
#define dash_handler_result(routine) memcpy(palloc(sizeof(*(routine))), routine, sizeof(*(routine)))
#endif

/* The hook that sees a relation's indexes before the planner does.  Both have "root" and "rel". */
#if PG_VERSION_NUM >= 190000
#define DashRelationHook			  build_simple_rel_hook_type
#define dash_relation_hook			  build_simple_rel_hook
#define DASH_RELATION_HOOK_PARAMETERS PlannerInfo *root, RelOptInfo *rel, RangeTblEntry *entry
#define DASH_RELATION_HOOK_ARGUMENTS  root, rel, entry
#else
#define DashRelationHook			  get_relation_info_hook_type
#define dash_relation_hook			  get_relation_info_hook
#define DASH_RELATION_HOOK_PARAMETERS PlannerInfo *root, Oid table, bool inherited, RelOptInfo *rel
#define DASH_RELATION_HOOK_ARGUMENTS  root, table, inherited, rel
#endif

/*
 * For assertions: have we locked the buffer in that mode, or a stronger one?  From 19, setting a
 * hint bit strengthens a share lock.  A local buffer has no lock.
 */
#if PG_VERSION_NUM >= 190000
#define dash_holds_buffer(buffer, mode)                                                            \
	((mode) == BUFFER_LOCK_SHARE ? BufferIsLockedByMe(buffer)                                      \
								 : BufferIsLockedByMeInMode(buffer, mode))
#else
#ifdef USE_ASSERT_CHECKING
#include "storage/buf_internals.h"
#endif
#define dash_content_lock(buffer) BufferDescriptorGetContentLock(GetBufferDescriptor((buffer) -1))
#define dash_holds_buffer(buffer, mode)                                                            \
	(BufferIsLocal(buffer) ||                                                                      \
	 ((mode) == BUFFER_LOCK_SHARE                                                                  \
		  ? LWLockHeldByMe(dash_content_lock(buffer))                                              \
		  : LWLockHeldByMeInMode(dash_content_lock(buffer), LW_EXCLUSIVE)))
#endif

/* The hook around the planner, which has "query", and that around a run of the executor. */
#if PG_VERSION_NUM >= 190000
#define DASH_PLANNER_HOOK_PARAMETERS                                                               \
	Query *query, const char *text, int options, ParamListInfo params, ExplainState *explain
#define DASH_PLANNER_HOOK_ARGUMENTS query, text, options, params, explain
#else
#define DASH_PLANNER_HOOK_PARAMETERS                                                               \
	Query *query, const char *text, int options, ParamListInfo params
#define DASH_PLANNER_HOOK_ARGUMENTS query, text, options, params
#endif
#if PG_VERSION_NUM >= 180000
#define DASH_RUN_HOOK_PARAMETERS QueryDesc *query, ScanDirection direction, uint64 count
#define DASH_RUN_HOOK_ARGUMENTS	 query, direction, count
#else
#define DASH_RUN_HOOK_PARAMETERS QueryDesc *query, ScanDirection direction, uint64 count, bool once
#define DASH_RUN_HOOK_ARGUMENTS	 query, direction, count, once
#endif

/* 18 split these off from commands/explain.h, which only some of our files include. */
#if PG_VERSION_NUM >= 180000 && defined(EXPLAIN_H)
#include "commands/explain_format.h"
#include "commands/explain_state.h"
#endif

/* From 19, pruning may pin a page of the visibility map. */
#if PG_VERSION_NUM >= 190000
#define dash_prune_page(heap, buffer)                                                              \
	do                                                                                             \
	{                                                                                              \
		Buffer map = InvalidBuffer;                                                                \
                                                                                                   \
		heap_page_prune_opt(heap, buffer, &map, false);                                            \
		if (BufferIsValid(map))                                                                    \
			ReleaseBuffer(map);                                                                    \
	} while (0)
#else
#define dash_prune_page(heap, buffer) heap_page_prune_opt(heap, buffer)
#endif

#endif /* DASH_COMPAT_H */
