/*
 * build.h
 *	  Making the fixture's table from a model, with the builder.
 */
#ifndef DASH_TEST_BUILD_H
#define DASH_TEST_BUILD_H

#include "support/model.h"

#define SMALLEST_MEMORY_LIMIT ((size_t) 1 << 20)

typedef struct Build
{
	/* Set by the caller. */
	size_t memory_limit;
	int	   fillfactor;

	size_t	 peak_memory;
	size_t	 spilled_bytes;
	uint64_t keys;
	uint64_t progress;
} Build;

/* Feeds the builder the first payload of each key, then the second, and so on. */
extern DashStatus build_from_model(Fixture *fixture, const Model *model, Build *build);

#endif /* DASH_TEST_BUILD_H */
