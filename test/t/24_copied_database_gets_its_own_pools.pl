# CREATE DATABASE copies the indexes' pages, but not their pools.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashDocuments;
use DashItems;
use DashNode;

my $node = DashNode->create('main');
my $lookup = 'SET enable_seqscan = off; SELECT stored FROM items WHERE linear = 7';

$node->sql('CREATE DATABASE origin');
$node->sql('CREATE EXTENSION dash', db => 'origin');
create_items($node, 4000, db => 'origin');
create_documents($node, db => 'origin');
my @pools = item_pools($node, db => 'origin');

for my $strategy (qw(wal_log file_copy))
{
	$node->sql("CREATE DATABASE $strategy TEMPLATE origin STRATEGY $strategy");
	is($node->sql($lookup, db => $strategy), 'item 7', "$strategy: the first query is answered");
	documents_load_from_pages($node, $strategy, db => $strategy);
	wait_for_item_pools($node, db => $strategy);
	items_are_sound($node, $strategy, db => $strategy);
	my %distinct = map { $_ => 1 } @pools, item_pools($node, db => $strategy);
	is(scalar keys %distinct, 2 * @pools, "$strategy: the copy has pools of its own");

	$node->sql('DELETE FROM items WHERE linear <= 500; VACUUM items;' . add_items(4001, 4500),
		db => $strategy);
	items_are_sound($node, "$strategy, changed", db => $strategy, up_to => 4500);
}

# The new database has the old one's OID and build ids, and other rows.
my $oid = $node->sql("SELECT oid FROM pg_database WHERE datname = 'wal_log'");
$node->sql("DROP DATABASE wal_log; CREATE DATABASE namesake TEMPLATE origin OID $oid");
$node->sql(add_items(5001, 5001), db => 'namesake');
items_are_sound($node, 'a reused OID', db => 'namesake', up_to => 4500);

items_are_sound($node, 'the template', db => 'origin', up_to => 4500);
is_deeply([ item_pools($node, db => 'origin') ], \@pools, 'the template kept its pools');

done_testing();
