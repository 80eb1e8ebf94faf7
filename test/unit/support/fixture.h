/*
 * fixture.h
 *	  A scratch directory for each test, and what a host lends to a table in it.
 */
#ifndef DASH_TEST_FIXTURE_H
#define DASH_TEST_FIXTURE_H

#include <limits.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "support/random.h"
#include "table/table.h"

#define lengthof(array) (sizeof(array) / sizeof((array)[0]))

#define assert_ok(status) assert_int_equal((status), DASH_OK)

/* Checks that may run where cmocka cannot unwind return NULL, or what is wrong. */
#define assert_no_fault(expression)                                                                \
	do                                                                                             \
	{                                                                                              \
		const char *fault_ = (expression);                                                         \
                                                                                                   \
		if (fault_ != NULL)                                                                        \
			fail_msg("%s", fault_);                                                                \
	} while (0)

/* Formats a fault in a static buffer.  An earlier fault may be among the arguments. */
extern const char *describe(const char *format, ...) __attribute__((format(printf, 1, 2)));

#define MAX_PROCESSES 6

typedef struct Fixture
{
	DashLayout	  layout;
	Random		  random;
	char		  directory[PATH_MAX / 2];
	DashPresence *presences; /* shared with children */
	DashHost	  hosts[MAX_PROCESSES];
	DashTable	 *table; /* opened with hosts[0] */
} Fixture;

typedef struct Test
{
	const char *name;
	void (*run)(Fixture *fixture);
} Test;

#define TEST(function)                                                                             \
	{                                                                                              \
#function, function                                                                        \
	}

/*
 * Run each test for narrow slots in both schemes, and for words and for stored keys in one scheme
 * each.  $DASH_TEST_SEED changes the seed, and the next seed takes the other schemes.
 * $DASH_TEST_FILTER runs the cases whose names contain it, from among all six layouts.
 */
extern int run_for_each_layout(const Test *tests, size_t count);
extern int run_for_narrow_layouts(const Test *tests, size_t count);

/* So many keys fill the fixture's buckets as those fill wide ones. */
extern size_t scaled(const Fixture *fixture, size_t wide_keys);

/* Replace the fixture's table by an empty one. */
extern void fixture_create(Fixture *fixture);
extern void fixture_close(Fixture *fixture);

/* Close the table, as if all its processes had died, and move the epoch on. */
extern void fixture_crash(Fixture *fixture, uint64_t epochs);

/* Open the table as the fixture's own process, or as another. */
extern void		  fixture_open(Fixture *fixture);
extern DashTable *fixture_attach(Fixture *fixture, int process);

extern DashTableStats fixture_stats(const Fixture *fixture);

/* These never fail.  All but reallocate() zero the memory. */
extern void *allocate(size_t count, size_t size);
extern void *reallocate(void *memory, size_t count, size_t size);
extern void *allocate_shared(size_t bytes);

#endif /* DASH_TEST_FIXTURE_H */
