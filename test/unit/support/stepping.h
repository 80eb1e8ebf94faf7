/*
 * stepping.h
 *	  Included first in each file of the "stepped" build; see steps.h.
 *
 * A load and the store that depends on it often share a basic block, and that is
 * just where a missing lock loses an update.
 */
#ifndef DASH_TEST_STEPPING_H
#define DASH_TEST_STEPPING_H

extern void step_before_store(void);

/* NOLINTNEXTLINE(bugprone-reserved-identifier): it wraps the compiler's own */
#define __atomic_store_n(pointer, payload, order)                                                  \
	do                                                                                             \
	{                                                                                              \
		__auto_type stored_ = (payload);                                                           \
                                                                                                   \
		step_before_store();                                                                       \
		__atomic_store_n(pointer, stored_, order);                                                 \
	} while (0)

#endif /* DASH_TEST_STEPPING_H */
