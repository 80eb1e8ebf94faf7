/*
 * compat.h
 *	  Every difference between the supported versions of PostgreSQL.
 */
#ifndef DASH_COMPAT_H
#define DASH_COMPAT_H

#if PG_VERSION_NUM < 150004 || PG_VERSION_NUM >= 180000
#error "dash supports PostgreSQL 15, from 15.4, and 17"
#endif

/* The library is compiled with hidden visibility, which 15's PGDLLEXPORT does not undo. */
#if PG_VERSION_NUM < 160000
#undef PGDLLEXPORT
#define PGDLLEXPORT __attribute__((visibility("default")))
#endif

#if PG_VERSION_NUM >= 160000
#include "varatt.h"
#define dash_init_buffer_tag(tag, rel, block)                                                      \
	InitBufferTag(tag, &(rel)->rd_locator, MAIN_FORKNUM, block)
#define dash_relation_path(rel) relpathbackend((rel)->rd_locator, (rel)->rd_backend, MAIN_FORKNUM)
#else
#define dash_init_buffer_tag(tag, rel, block)                                                      \
	INIT_BUFFERTAG(*(tag), (rel)->rd_node, MAIN_FORKNUM, block)
#define dash_relation_path(rel) relpathbackend((rel)->rd_node, (rel)->rd_backend, MAIN_FORKNUM)
#endif

/* Before 16, "WHERE flag" is matched only to the built-in families for boolean. */
#define DASH_MUST_POSE_AS_BOOL_FAMILY (PG_VERSION_NUM < 160000)

#if PG_VERSION_NUM >= 170000
#define dash_my_proc_number()		   MyProcNumber
#define dash_temp_schema_owner(schema) GetTempNamespaceProcNumber(schema)
#define dash_restrict_search_path()	   RestrictSearchPath()
#else
#define dash_my_proc_number()		   (MyProc->pgprocno)
#define dash_temp_schema_owner(schema) GetTempNamespaceBackendId(schema)
#define dash_restrict_search_path()	   ((void) 0)
#endif

#if PG_VERSION_NUM >= 170000
#define dash_estimate_array_length(root, array) estimate_array_length(root, array)
#else
#define dash_estimate_array_length(root, array) estimate_array_length(array)
#endif

#endif /* DASH_COMPAT_H */
