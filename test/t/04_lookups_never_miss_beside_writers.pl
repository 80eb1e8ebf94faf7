# Eight clients insert, update, delete and read while VACUUM runs, the indexes get their
# pools, and segments split.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashItems;
use DashNode;

my $node = DashNode->create('main');

sub segments
{
	my ($index) = @_;

	return $node->sql("SELECT segments FROM dash_index_stats('$index')");
}

create_items($node, 1000);
is($node->sql('SELECT count(pool_path) FROM dash_indexes'), 0, 'at first no index has a pool');

# It is the clients' lookups that have the pools loaded.
my $load = start_item_load($node, 1000, 8);
my @pools = map { $node->wait_for_pool($_) } @ITEM_INDEXES;
my %first_segments = map { $_ => segments($_) } @ITEM_INDEXES;
for my $round (1 .. 2)
{
	$load->advance(1200);
	items_are_sound($node, "beside the clients, round $round", bitmap => $round % 2);
}
is($load->stop, '', 'every lookup found the committed row, and no other');

cmp_ok(segments($_), '>', $first_segments{$_}, "$_ split its segments") for @ITEM_INDEXES;
is( $node->sql(<<~'SQL'), 't', 'the clients vacuumed, and read through every index');
	SELECT min(vacuum_count) > 10 AND min(i.idx_scan) > 10000
	FROM pg_stat_user_tables JOIN pg_stat_user_indexes i USING (relid)
	WHERE indexrelname <> 'items_cold'
	SQL

items_are_sound($node, 'at the end', up_to => $node->sql('SELECT last_value + 20 FROM next_item'));

$node->sql('VACUUM (INDEX_CLEANUP ON) items');
is( $node->sql("SELECT entries FROM dash_index_stats('$_')"),
	$node->sql('SELECT count(*) FROM items'),
	"$_ has one entry for each row") for @ITEM_INDEXES;
is_deeply([ map { $node->pool_of($_) } @ITEM_INDEXES ], \@pools, 'no pool was lost');

done_testing();
