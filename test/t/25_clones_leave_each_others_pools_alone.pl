# A cluster and its copies share one pool directory, and every identifier.

use strict;
use warnings FATAL => 'all';

use PostgreSQL::Test::Utils;
use Test::More;

use DashFiles;
use DashItems;
use DashNode qw(wait_until);

my $pools = PostgreSQL::Test::Utils::tempdir;
my $origin = DashNode->create('origin', disk => 1, conf => "dash.pool_directory = '$pools'");
my ($cluster_dir) = cluster_dirs_in($pools);

# The name, size and time of change of each of the origin's files.
sub listing
{
	return (run_command([ 'find', $cluster_dir, '-printf', '%p %s %C@\n' ]))[0];
}

# Have a clone diverge, and then drop everything.
sub exercise
{
	my ($clone) = @_;
	my $name = $clone->name;

	wait_for_item_pools($clone);
	$clone->sql('DELETE FROM items WHERE linear <= 500; VACUUM items;' . add_items(5001, 5500));
	items_are_sound($clone, $name, up_to => 5500);

	my @own = item_pools($clone);
	my %foreign = map { $_ => 1 } pools_of($cluster_dir);
	is_deeply([ grep { $foreign{$_} } @own ], [], "$name has pools of its own");
	$clone->sql('DROP TABLE items CASCADE');
	wait_until("$name has removed its pools", sub { !grep { -e } @own });
	$clone->stop;
	return;
}

create_items($origin, 4000);
my @pools = item_pools($origin);
$origin->backup('base');
$origin->stop;

my $before = listing();
exercise(DashNode->create('copy_beside_stopped', from => $origin->data_dir));
is(listing(), $before, "the stopped origin's files are untouched");

my $copy = DashNode->create('copy_beside_running', from => $origin->data_dir, start => 0);
my $restored = DashNode->new('backup_beside_running');
$restored->init_from_backup($origin, 'base');
$origin->start;
is_deeply([ item_pools($origin) ], \@pools, 'it still has its pools');
$origin->sql(add_items(4001, 4500) . 'REINDEX INDEX items_linear');
wait_for_item_pools($origin);
@pools = item_pools($origin);
for my $clone ($copy, $restored)
{
	$clone->start;
	exercise($clone);
}

$origin->restart;
items_are_sound($origin, 'origin', up_to => 5500);
is_deeply([ item_pools($origin) ], \@pools, 'the origin kept its pools');

done_testing();
