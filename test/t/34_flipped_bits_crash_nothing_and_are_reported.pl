# Random damage to a pool crashes nothing, and dash_verify reports whatever changes an answer.
# Pools have no checksums, so until then a lookup may be wrong.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashFiles;
use DashItems;
use DashNode;

my $node = DashNode->create('main', disk => 1, conf => "statement_timeout = '60s'");
my $LINE = 64;

# Flip a bit in each of some cache lines that are in use.
sub flip_bits
{
	my ($index, $count) = @_;
	my ($part) = parts_of($node->pool_of($index));

	# The rest of the file is a hole.
	my $bytes = read_start($part, $POOL_HEADER_OFFSET + disk_bytes($part));
	my @lines = grep { substr($bytes, $_ * $LINE, $LINE) =~ /[^\0]/ }
	  $POOL_HEADER_OFFSET / $LINE .. length($bytes) / $LINE - 1;

	for (1 .. $count)
	{
		my $offset = $lines[ rand @lines ] * $LINE + int rand $LINE;

		overwrite($part, $offset, substr($bytes, $offset, 1) ^ chr(1 << rand 8));
	}
	return;
}

# DASH_SEED and DASH_ROUNDS in the environment make for other and longer runs.
srand($ENV{DASH_SEED} // 1);
create_items($node, 4000);

my @writes = (add_items(4001, 6000), 'DELETE FROM items WHERE linear + 0 > 4000; VACUUM items');
my $detected = 0;
for my $round (1 .. $ENV{DASH_ROUNDS} // 4)
{
	my $flips = 3**($round % 4);

	$node->sql('REINDEX TABLE items');
	wait_for_item_pools($node);
	flip_bits($_, $flips) for @ITEM_INDEXES;
	$node->restart;
	for my $index (@ITEM_INDEXES)
	{
		my $pool = $node->pool_of($index);
		my $discrepancy = eval { $node->discrepancy($index) } // $@;

		# A lookup that notices the damage takes the pool away before dash_verify can see it.
		my $unnoticed = $discrepancy ne '' && $node->index_info($index, 'pool_path') eq $pool;
		my $fault = $node->error_of("SELECT dash_verify('$index')");

		$detected++ if $fault ne '';
		unlike($discrepancy, qr/timeout|connection/, "round $round: lookups in $index end");
		like($fault, qr/\A\z|ERROR:  XX002/, "round $round: so does dash_verify");
		isnt($fault, '', "round $round: it reports what changed an answer") if $unnoticed;
		$node->load_pool($index);
		$node->index_matches_heap($index, "round $round: $index is right afterwards");
	}

	flip_bits($_, $flips) for @ITEM_INDEXES;
	$node->restart;
	for my $statement (@writes)
	{
		like($node->error_of($statement), qr/\A\z|ERROR:  XX002/, "round $round: a writer ends");
	}
}
cmp_ok($detected, '>', 0, 'some flips hit what dash_verify checks');
unlike($node->recent_log, qr/terminated by signal/, 'no process crashed');

done_testing();
