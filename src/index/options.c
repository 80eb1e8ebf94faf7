/*
 * options.c
 *	  Index options and settings.
 */
#include "postgres.h"

#include "access/reloptions.h"
#include "utils/guc.h"
#include "utils/rel.h"

#include "index/options.h"
#include "poolmgr/directory.h"
#include "poolmgr/memory.h"

/* Leaves room for the names that we append to a directory. */
#define MAX_DIRECTORY_LENGTH (MAXPGPATH / 2)

static const DashOptions defaults = {
	.fillfactor = 88, .stash_buckets = 2, .scheme = DASH_EXTENDIBLE, .replicated = true};

static relopt_kind kind;

void
dash_define_options(void)
{
	static relopt_enum_elt_def schemes[] = {
		{"extendible", DASH_EXTENDIBLE}, {"linear", DASH_LINEAR}, {NULL, 0}};

	/* A change waits for the next build, so it need not shut anybody out. */
	const LOCKMODE lock = ShareUpdateExclusiveLock;

	kind = add_reloption_kind();
	add_int_reloption(kind, "fillfactor", "Percentage of slots that a build fills",
					  defaults.fillfactor, 10, 100, lock);
	add_int_reloption(kind, "stash_buckets", "Stash buckets in each segment",
					  defaults.stash_buckets, DASH_MIN_STASH_BUCKETS, DASH_MAX_STASH_BUCKETS, lock);
	add_enum_reloption(kind, "scheme", "How the table grows", schemes, defaults.scheme,
					   "Valid values are \"extendible\" and \"linear\".", lock);
	add_bool_reloption(kind, "store_keys", "Keep keys in the pool, for index-only scans",
					   defaults.store_keys, lock);
	add_bool_reloption(kind, "replicated", "Write the WAL that standbys need to use the index",
					   defaults.replicated, lock);
}

bytea *
dash_parse_options(Datum reloptions, bool validate)
{
	static const relopt_parse_elt fields[] = {
		{"fillfactor", RELOPT_TYPE_INT, .offset = offsetof(DashOptions, fillfactor)},
		{"stash_buckets", RELOPT_TYPE_INT, .offset = offsetof(DashOptions, stash_buckets)},
		{"scheme", RELOPT_TYPE_ENUM, .offset = offsetof(DashOptions, scheme)},
		{"store_keys", RELOPT_TYPE_BOOL, .offset = offsetof(DashOptions, store_keys)},
		{"replicated", RELOPT_TYPE_BOOL, .offset = offsetof(DashOptions, replicated)},
	};

	return build_reloptions(reloptions, validate, kind, sizeof(DashOptions), fields,
							lengthof(fields));
}

DashOptions
dash_options(Relation relation)
{
	return relation->rd_options != NULL ? *(DashOptions *) relation->rd_options : defaults;
}

static bool
check_directory(char **value, void **extra, GucSource source)
{
	if (strlen(*value) <= MAX_DIRECTORY_LENGTH)
		return true;
	GUC_check_errdetail("The path is longer than %d bytes.", MAX_DIRECTORY_LENGTH);
	return false;
}

void
dash_define_settings(void)
{
	DefineCustomStringVariable("dash.pool_directory",
							   "Directory that holds the pools of dash indexes.",
							   "A relative path is taken from the data directory.",
							   &dash_pool_directory, DASH_DEFAULT_POOL_DIRECTORY, PGC_POSTMASTER,
							   GUC_SUPERUSER_ONLY, check_directory, NULL, NULL);
	DefineCustomStringVariable(
		"dash.memory_directory", "Directory on a tmpfs whose memory the pools take.",
		"If it is empty, they take memory of no file system.", &dash_memory_directory, "",
		PGC_POSTMASTER, GUC_SUPERUSER_ONLY, check_directory, NULL, NULL);
	DefineCustomBoolVariable(
		"dash.trust_persistent_memory",
		"Keeps pools through a crash on persistent memory that does not count unsafe shutdowns.",
		NULL, &dash_trust_persistent_memory, false, PGC_POSTMASTER, 0, NULL, NULL, NULL);
	DefineCustomIntVariable("dash.memory_limit", "Most memory that pools may take.",
							"-1 means a quarter of the server's memory, and 0 none.",
							&dash_memory_limit, -1, -1, PG_INT32_MAX, PGC_SIGHUP, GUC_UNIT_MB, NULL,
							NULL, NULL);
	MarkGUCPrefixReserved("dash");
}
