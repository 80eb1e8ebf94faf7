/*
 * assert.h
 *	  Assertions, which are compiled only into the builds that the tests use.
 */
#ifndef DASH_TABLE_CORE_ASSERT_H
#define DASH_TABLE_CORE_ASSERT_H

#ifdef DASH_TEST_HOOKS
#include <assert.h>
#define dash_assert(condition) assert(condition)
#else
#define dash_assert(condition) ((void) sizeof(condition))
#endif

#endif /* DASH_TABLE_CORE_ASSERT_H */
