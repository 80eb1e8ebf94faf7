/*
 * small_extents.h
 *	  Included first in each file of the "stepped" build.
 *
 * Shrinking moves segments and directories only to empty whole extents.  With
 * extents of four blocks, that happens in tables small enough to crash at every fence.
 */
#ifndef DASH_TEST_SMALL_EXTENTS_H
#define DASH_TEST_SMALL_EXTENTS_H

#include "pool/part.h"

#undef DASH_EXTENT_BYTES
#define DASH_EXTENT_BYTES (UINT64_C(64) << 10)

#endif /* DASH_TEST_SMALL_EXTENTS_H */
