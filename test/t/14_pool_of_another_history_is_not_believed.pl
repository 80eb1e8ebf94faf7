# Pools that are sound in themselves, but older or newer than the heap, are not believed.

use strict;
use warnings FATAL => 'all';

use PostgreSQL::Test::Utils;
use Test::More;

use DashFiles;
use DashItems;
use DashNode;

my $pools = PostgreSQL::Test::Utils::tempdir;
my $saved = PostgreSQL::Test::Utils::tempdir;
my $node = DashNode->create('main', disk => 1, conf => "dash.pool_directory = '$pools'");
my $data = $node->data_dir;
my $rows = 4000;

# Remove some items and give their TIDs to new ones.
sub diverge
{
	$node->sql("DELETE FROM items WHERE linear > $rows - 300; VACUUM items;"
		  . add_items($rows + 1, $rows + 300));
	$rows += 300;
	return;
}

sub start_and_expect_load
{
	my ($name) = @_;

	$node->forget_log;
	$node->start;
	items_are_loaded($node, qr/./, $name, up_to => $rows);
	return;
}

create_items($node, $rows);

for my $mode (qw(fast immediate))
{
	for ([ $pools, 'the pools' ], [ $data, 'the data directory' ])
	{
		my ($directory, $what) = @$_;

		$node->stop($mode);
		replace_tree($saved, $directory);
		$node->start;
		wait_for_item_pools($node);
		diverge();
		$node->stop($mode);
		replace_tree($directory, $saved);
		start_and_expect_load("an old copy of $what, $mode shutdown");
	}
}

# A snapshot of the running server's volume is from the same run as the pools.
for my $checkpoint ('', 'CHECKPOINT')
{
	diverge();
	$node->sql($checkpoint);
	replace_tree($saved, $data);
	diverge();
	$node->stop('immediate');
	replace_tree($data, $saved);
	unlink "$data/postmaster.pid";
	start_and_expect_load('a snapshot is restored' . ($checkpoint && ' that follows a checkpoint'));
}

$node->sql('CHECKPOINT');
diverge();
$node->stop('immediate');
system_or_bail('pg_resetwal', '--force', $data);
start_and_expect_load('pg_resetwal');

done_testing();
