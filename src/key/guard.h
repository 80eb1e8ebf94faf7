/*
 * guard.h
 *	  Keep an index's functions out of reach of the session's search_path.
 *
 * A function's body may use names without a schema, and whoever controls the search_path then
 * chooses what it runs.  That must not be allowed while the function runs with another role's
 * rights, or on a row that the session may not read.
 */
#ifndef DASH_KEY_GUARD_H
#define DASH_KEY_GUARD_H

#include "nodes/pg_list.h"

#include "key/key.h"

typedef struct DashGuard DashGuard;

/*
 * Until the guard ends, run as "user" in a security-restricted operation, with a search_path
 * that depends only on the index.  Guards and error context callbacks must nest.  An error ends
 * the guard with the (sub)transaction.
 */
extern DashGuard *dash_guard_begin(const DashKeyDesc *keys, Oid user);
extern void		  dash_guard_end(DashGuard *guard);

/*
 * An index's expressions, and its predicate as a list of conditions, as the catalog has them.
 * Use these under a guard.  The relcache's copies have SQL functions inlined by the search_path
 * of whichever statement asked first.
 */
extern List *dash_stored_expressions(Relation index);
extern List *dash_stored_predicate(Relation index);

#endif /* DASH_KEY_GUARD_H */
