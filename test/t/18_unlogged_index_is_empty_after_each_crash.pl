# An unlogged table is reset by a crash, and must not get its former pools back.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashItems;
use DashNode qw(wait_until);

my $node = DashNode->create('main', disk => 1, conf => 'restart_after_crash = on');

create_items($node, 4000, unlogged => 1);
$node->restart;
is($node->sql('SELECT count(*) FROM items'), 4000, 'a clean restart keeps the rows');
items_are_sound($node, 'after a clean restart');

for my $crash (1 .. 3)
{
	my @pools = item_pools($node);

	$node->sql('CHECKPOINT') if $crash == 2;

	# A backend's crash, too, resets the table, though it spares the pools.
	$crash == 3 ? $node->crash : $node->kill_backend;
	is($node->sql("SELECT entries FROM dash_index_stats('$_')"), 0, "crash $crash: $_ is empty")
	  for @ITEM_INDEXES;

	# These take the TIDs that the lost rows had.
	$node->sql(add_items(1000 * $crash + 1, 1000 * $crash + 4000));
	items_are_sound($node, "crash $crash", up_to => 7000);
	wait_until('the former pools are removed', sub { !grep { -e } @pools });
}

$node->sql('ALTER TABLE items SET LOGGED');
wait_for_item_pools($node);
my @pools = item_pools($node);
$node->kill_backend;
is($node->sql('SELECT count(*) FROM items'), 4000, 'once logged, the table survives a crash');
items_are_sound($node, 'once logged');
is_deeply([ item_pools($node) ], \@pools, 'and so do its pools');

done_testing();
