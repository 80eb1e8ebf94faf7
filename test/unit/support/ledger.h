/*
 * ledger.h
 *	  A model that many workers change and check at once.
 *
 * Every possible entry has a counter, which a worker advances before and after
 * changing that entry.  An entry whose counter stood still during a read must be
 * in the answer exactly if it is present; any other may be either way.
 *
 * The workers fill the table and drain it in turns, so that it keeps splitting
 * and merging.
 */
#ifndef DASH_TEST_LEDGER_H
#define DASH_TEST_LEDGER_H

#include "support/keys.h"

/* In shared memory.  Entry i has the payload i + 1. */
typedef struct Ledger
{
	size_t	 nkeys;
	DashKey *keys;
	size_t	*first_entry; /* of each key, and of one past the last */
	size_t	*key_of;	  /* each entry */
	size_t	 nentries;
	uint64_t turns; /* taken by all workers; nentries of them fill or drain the table */
	uint32_t counters[];
} Ledger;

extern Ledger *ledger_make(const DashLayout *layout, Shape shape, size_t nkeys);
extern void	   ledger_free(Ledger *ledger);

/* Take turns until the ledger has seen that many.  Returns NULL, or the first fault. */
extern const char *ledger_work(Ledger *ledger, DashTable *table, Random random, uint64_t turns);

/*
 * With no worker left, check everything.  Changes that a worker's death left
 * unfinished are entered as the table has them.
 */
extern const char *ledger_audit(Ledger *ledger, DashTable *table);

#endif /* DASH_TEST_LEDGER_H */
