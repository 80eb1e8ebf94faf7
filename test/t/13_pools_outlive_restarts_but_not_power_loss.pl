# A pool on disk is kept if a clean stop sealed it, and otherwise loaded from the index's pages.

use strict;
use warnings FATAL => 'all';

use PostgreSQL::Test::Utils;
use Test::More;

use DashDocuments;
use DashFiles;
use DashHooks;
use DashItems;
use DashNode qw(wait_until);

my $node = create_hooked_node('main', disk => 1, conf => 'fsync = on');

# How many pages of its index a new session's first lookup reads, beside the metapage.
sub pages_of_first_lookup
{
	return $node->sql(<<~'SQL');
		SET enable_seqscan = off;
		BEGIN;
		PREPARE lookup AS SELECT * FROM items WHERE linear = 7;
		EXECUTE lookup \g /dev/null
		SELECT pg_stat_get_xact_blocks_fetched('items_linear'::regclass)
			- pg_stat_get_xact_blocks_hit('items_linear'::regclass);
		COMMIT;
		SQL
}

create_items($node, 4000);
create_documents($node);
my @pools = item_pools($node);

$node->sql(add_items(4001, 5000));
$node->restart;
cmp_ok(pages_of_first_lookup(), '<=', 1, 'after a clean restart, a lookup reads no entry page');
items_are_sound($node, 'a clean restart');

$node->sql(add_items(5001, 6000));
$node->restart;
$node->restart;
items_are_sound($node, 'two more, one with nothing changed');

$node->sql(add_items(6001, 7000) . 'CHECKPOINT');
is_deeply([ item_pools($node) ], \@pools, 'the pools are kept');
$node->kill_backend;
cmp_ok(pages_of_first_lookup(), '<=', 1, "nor does a lookup after a backend's crash");

$node->stop;
ok( IPC::Run::run(
		[ 'postgres', '--single', '-D', $node->data_dir, 'postgres' ],
		'<', \(add_items(7001, 8000) . "\n")),
	'a single-user backend runs');
$node->start;
is($node->sql('SELECT count(*) FROM items'), 8000, 'and inserts rows');
items_are_sound($node, 'after single-user mode');

is_deeply([ item_pools($node) ], \@pools, 'the pools are still kept');
is($node->index_info('items_linear', 'last_rebuild_reason IS NULL'), 't', 'dash_indexes agrees');

# The power fails before the kernel has written any of the latest changes to the pools.
$node->restart;
my $saved = PostgreSQL::Test::Utils::tempdir;
replace_tree("$saved/$_", $pools[$_]) for 0 .. $#pools;
$node->sql('DELETE FROM items WHERE linear % 3 = 0; VACUUM items;' . add_items(8001, 9000));
$node->stop('immediate');
replace_tree($pools[$_], "$saved/$_") for 0 .. $#pools;
$node->start;

documents_load_from_pages($node, 'a power loss');
items_are_loaded($node, qr/not saved/, 'a power loss', up_to => 9000);
is($node->index_info('items_linear', 'last_rebuild_reason'),
	($node->loads('items_linear'))[0], 'dash_indexes says why');
is($node->index_info('items_linear', 'last_rebuild_time > pg_postmaster_start_time()'),
	't', 'and when');
wait_until('the former pools are gone', sub { !grep { -e } @pools });

# The postmaster dies as it seals the pools.
$node->sql(add_items(9001, 9100));
$node->forget_log;
arm('seal');
$node->stop('fast', fail_ok => 1);
ok(!is_armed('seal'), 'a stop is killed');
unlink $node->data_dir . '/postmaster.pid';
$node->start;
items_are_loaded($node, qr/not saved/, 'a stop that was killed');

done_testing();
