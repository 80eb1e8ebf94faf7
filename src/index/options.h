/*
 * options.h
 *	  Index options and settings.
 */
#ifndef DASH_INDEX_OPTIONS_H
#define DASH_INDEX_OPTIONS_H

#include "access/amapi.h"
#include "utils/rel.h"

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

static inline bool
dash_is_ours(Relation relation)
{
	return relation->rd_indam != NULL && relation->rd_indam->amoptions == dash_parse_options;
}

#endif /* DASH_INDEX_OPTIONS_H */
