# When new keys keep replacing old ones, the pools and the pages reuse their space.

use strict;
use warnings FATAL => 'all';

use List::Util qw(max);
use Test::More;

use DashItems;
use DashNode;

my $node = DashNode->create('main');
my $LIVE = 20_000;
my $ROUNDS = 12;
my %sizes;

create_items($node, $LIVE);
my @pools = item_pools($node);
my $session = $node->session;
for my $round (1 .. $ROUNDS)
{
	my $oldest = $round * $LIVE;

	$node->sql(add_items($oldest + 1, $oldest + $LIVE)
		  . "DELETE FROM items WHERE linear <= $oldest; VACUUM items");
	for my $index (@ITEM_INDEXES)
	{
		push @{ $sizes{"the pool of $index"} }, $node->index_info($index, 'pool_bytes', session => $session);
		push @{ $sizes{"the file of $index"} }, $session->sql("SELECT pg_relation_size('$index')");
	}
}
$session->quit;

# Were nothing reused, each later round would add 10 bytes or more for each row.
for my $what (sort keys %sizes)
{
	my @early = splice @{ $sizes{$what} }, 0, $ROUNDS / 2;

	note "$what: @early, then @{ $sizes{$what} }";
	cmp_ok(max(@{ $sizes{$what} }), '<', 1.1 * max(@early), "$what has stopped growing");
}
items_are_sound($node, 'after the churn');
is_deeply([ item_pools($node) ], \@pools, 'no pool was lost');

done_testing();
