# When new keys keep replacing old ones, the pools reuse their space.

use strict;
use warnings FATAL => 'all';

use List::Util qw(max);
use Test::More;

use DashItems;
use DashNode;

my $node = DashNode->create('main');
my $LIVE = 20_000;
my $ROUNDS = 16;
my %sizes;

create_items($node, $LIVE);
for my $round (1 .. $ROUNDS)
{
	my $oldest = $round * $LIVE;

	$node->sql(add_items($oldest + 1, $oldest + $LIVE)
		  . "DELETE FROM items WHERE linear <= $oldest; VACUUM items");
	push @{ $sizes{$_} }, $node->index_info($_, 'pool_bytes') for @ITEM_INDEXES;
}

# Were nothing reused, each later round would add 16 bytes or more for each row.
for my $index (@ITEM_INDEXES)
{
	my @early = splice @{ $sizes{$index} }, 0, $ROUNDS / 2;

	note "$index: @early, then @{ $sizes{$index} }";
	cmp_ok(max(@{ $sizes{$index} }), '<', 1.1 * max(@early), "$index has stopped growing");
}
items_are_sound($node, 'after the churn');
is(scalar $node->rebuilds, 0, 'nothing was rebuilt');

done_testing();
