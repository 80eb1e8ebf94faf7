/*
 * build.c
 *	  A host for the builder that keeps account of what it is asked for.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "support/build.h"
#include "support/files.h"
#include "table/builder.h"

/* The builder leaves some memory to its host to free, as a memory context would. */
typedef struct Allocation
{
	_Alignas(16) struct Allocation *next;
	size_t bytes;
} Allocation;

typedef struct Accounts
{
	Build	   *build;
	Allocation *allocations;
	size_t		memory;
	FILE	   *scratch;
} Accounts;

static void *
lend(void *context, size_t bytes)
{
	Accounts   *accounts = context;
	Allocation *allocation = reallocate(NULL, 1, sizeof(Allocation) + bytes);

	*allocation = (Allocation){accounts->allocations, bytes};
	accounts->allocations = allocation;
	accounts->memory += bytes;
	accounts->build->peak_memory = dash_max(accounts->build->peak_memory, accounts->memory);
	return memset(allocation + 1, 0x7f, bytes);
}

static void
take_back(void *context, void *memory)
{
	Accounts	*accounts = context;
	Allocation	*allocation = (Allocation *) memory - 1;
	Allocation **link = &accounts->allocations;

	while (*link != allocation)
		link = &(*link)->next;
	*link = allocation->next;
	accounts->memory -= allocation->bytes;
	free(allocation);
}

static void
spill(void *context, const void *data, size_t bytes)
{
	Accounts *accounts = context;

	assert_int_equal(write(fileno(accounts->scratch), data, bytes), bytes);
	accounts->build->spilled_bytes += bytes;
}

static void
unspill(void *context, uint64_t offset, void *data, size_t bytes)
{
	const Accounts *accounts = context;

	assert_int_equal(pread(fileno(accounts->scratch), data, bytes, (off_t) offset), bytes);
}

static void
progress(void *context, uint64_t entries_done)
{
	Build *build = ((Accounts *) context)->build;

	assert_true(entries_done >= build->progress);
	build->progress = entries_done;
}

/* Neighbouring payloads change places, since their order is only nearly ascending. */
static void
feed(DashBuilder *builder, const Model *model)
{
	size_t *keys = allocate(model->nkeys, sizeof(size_t));
	size_t	nkeys = model->nkeys;

	for (size_t key = 0; key < nkeys; key++)
		keys[key] = key;
	for (size_t rank = 0; nkeys > 0; rank++)
	{
		size_t kept = 0;

		for (size_t i = 0; i < nkeys; i++)
		{
			const Payloads *payloads = &model->payloads[keys[i]];

			if (rank >= payloads->count)
				continue;
			dash_builder_add(builder, &model->keys[keys[i]],
							 payloads->items[(rank ^ 1) < payloads->count ? rank ^ 1 : rank]);
			keys[kept++] = keys[i];
		}
		nkeys = kept;
	}
	free(keys);
}

DashStatus
build_from_model(Fixture *fixture, const Model *model, Build *build)
{
	Accounts		accounts = {.build = build, .scratch = tmpfile()};
	DashBuilderHost host = {&accounts, build->memory_limit, lend, take_back, spill, unspill,
							progress};
	DashBuilder	   *builder;
	DashStatus		status;

	assert_non_null(accounts.scratch);
	fixture_close(fixture);
	empty_directory(fixture->directory);
	builder = dash_builder_begin(&host, &fixture->layout);
	feed(builder, model);
	status = dash_builder_finish(builder, fixture->directory, fixture->hosts, build->fillfactor,
								 &fixture->table, &build->keys);
	while (accounts.allocations != NULL)
		take_back(&accounts, accounts.allocations + 1);
	(void) fclose(accounts.scratch);
	return status;
}
