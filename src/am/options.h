/*
 * options.h
 *	  Index options and settings.
 */
#ifndef DASH_AM_OPTIONS_H
#define DASH_AM_OPTIONS_H

#include "utils/relcache.h"

typedef struct DashOptions
{
	int32 vl_len_;
	int	  fillfactor;
	int	  stash_buckets;
	int	  scheme; /* a DashScheme */
	bool  store_keys;
	bool  replicated;
} DashOptions;

extern void	  dash_define_options(void);
extern void	  dash_define_settings(void);
extern bytea *dash_parse_options(Datum reloptions, bool validate);

/* The index's options, or the defaults. */
extern DashOptions dash_options(Relation relation);

#endif /* DASH_AM_OPTIONS_H */
