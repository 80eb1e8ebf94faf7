# A pool is kept if it was synced or the page cache survived, and rebuilt otherwise.

use strict;
use warnings FATAL => 'all';

use PostgreSQL::Test::Utils;
use Test::More;

use DashFiles;
use DashItems;
use DashNode;

my $node = DashNode->create('main', conf => 'fsync = on');
my $home = home_of($node);

create_items($node, 2000);
my @pools = item_pools($node);

$node->sql(add_items(2001, 3000));
$node->restart;
items_are_sound($node, 'a clean restart');

$node->sql(add_items(3001, 4000));
$node->stop;
simulate_reboot($home);
$node->start;
items_are_sound($node, 'a clean reboot');

$node->stop;
ok( IPC::Run::run(
		[ 'postgres', '--single', '-D', $node->data_dir, 'postgres' ],
		'<', \(add_items(4001, 5000) . "\n")),
	'a single-user backend runs');
$node->start;
is($node->sql('SELECT count(*) FROM items'), 5000, 'and inserts rows');
items_are_sound($node, 'after single-user mode');

is_deeply([ item_pools($node) ], \@pools, 'the pools are kept');
is($node->index_info('items_linear', 'last_rebuild_reason IS NULL'), 't', 'dash_indexes agrees');

# The power fails before the kernel has written any of the latest changes to the pools.
my $saved = PostgreSQL::Test::Utils::tempdir;
replace_tree("$saved/$_", $pools[$_]) for 0 .. $#pools;
$node->sql('DELETE FROM items WHERE linear % 3 = 0; VACUUM items;' . add_items(5001, 6000));
$node->stop('immediate');
replace_tree($pools[$_], "$saved/$_") for 0 .. $#pools;
simulate_reboot($home);
$node->start;

items_are_rebuilt($node, qr/power loss/, 'a power loss', up_to => 6000);
like($node->index_info('items_linear', 'last_rebuild_reason'),
	qr/power loss/, 'dash_indexes says why');
is($node->index_info('items_linear', 'last_rebuild_time > pg_postmaster_start_time()'),
	't', 'and when');
is_deeply([ grep { -e } @pools ], [], 'the former pools are gone');

done_testing();
