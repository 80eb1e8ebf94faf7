/*
 * model.h
 *	  What a table should hold: a sorted array of payloads for each numbered key.
 */
#ifndef DASH_TEST_MODEL_H
#define DASH_TEST_MODEL_H

#include "support/keys.h"

typedef struct Payloads
{
	uint64_t *items;
	size_t	  count;
} Payloads;

typedef struct Model
{
	size_t	  nkeys;
	DashKey	 *keys;
	Payloads *payloads;
} Model;

extern Model model_make(const DashLayout *layout, Shape shape, size_t nkeys);
extern void	 model_free(Model *model);

/* How many of the payloads are below this one. */
extern size_t payloads_rank(const Payloads *payloads, uint64_t payload);

/* Change only the model. */
extern void model_set(Model *model, size_t key, uint64_t payload, bool present);

/* Change the model and the table.  Deleting goes by word, so it affects twins alike. */
extern void model_insert(Model *model, DashTable *table, size_t key, uint64_t payload);
extern void model_delete(Model *model, DashTable *table, size_t key, uint64_t payload);
extern void model_delete_key(Model *model, DashTable *table, size_t key);

/* Give each key from "first" to before "end" its number plus one as a payload. */
extern void model_fill(Model *model, DashTable *table, size_t first, size_t end);

/* Each returns NULL, or the first way in which the table differs from the model. */
extern const char *compare_key(const Model *model, DashTable *table, size_t key);
extern const char *compare_lookups(const Model *model, DashTable *table);
extern const char *compare_walk(const Model *model, DashTable *table);
extern const char *check_structure(DashTable *table);
extern const char *compare_all(const Model *model, DashTable *table);

#endif /* DASH_TEST_MODEL_H */
