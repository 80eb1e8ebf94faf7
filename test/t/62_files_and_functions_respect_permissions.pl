# Pool files have the data directory's permissions, and the functions are not for everybody.

use strict;
use warnings FATAL => 'all';

use PostgreSQL::Test::Utils;
use Test::More;

use DashFiles;
use DashItems;
use DashNode;

for ([ 'private', oct 700, oct 600 ], [ 'group_readable', oct 750, oct 640 ])
{
	my ($name, $directory_mode, $file_mode) = @$_;
	my $pools = PostgreSQL::Test::Utils::tempdir;
	my $node = DashNode->create($name, disk => 1, conf => "dash.pool_directory = '$pools'", start => 0);

	chmod $directory_mode, $node->data_dir;
	$node->start;
	$node->sql('CREATE EXTENSION dash');

	# Four pools are loaded, and one is made by a build.
	create_items($node, 4000);
	$node->sql('CREATE TABLE large AS SELECT generate_series(1, 40000) AS k; CREATE INDEX ON large USING dash (k)');
	$node->stop;
	my @cluster_dirs = cluster_dirs_in($pools);
	is(scalar(map { pools_of($_) } @cluster_dirs), 5, "$name: the pools are in their directory");
	ok(check_mode_recursive($_, $directory_mode, $file_mode), "$name: the files have its modes")
	  for @cluster_dirs, $node->data_dir . '/pg_dash';
}

my $node = DashNode->create('main');
create_items($node, 100);
$node->sql(<<~'SQL');
	CREATE EXTENSION citext;
	CREATE ROLE stranger;
	CREATE ROLE monitor IN ROLE pg_stat_scan_tables;
	CREATE ROLE checker;
	CREATE ROLE owner;
	ALTER TABLE items OWNER TO owner;
	GRANT EXECUTE ON FUNCTION dash_verify TO checker;
	SQL

my %statements = (
	verify => "SELECT dash_verify('items_linear')",
	stats => "SELECT dash_index_stats('items_linear')",
	add_type => "SELECT dash_add_type('citext')",
	prewarm => "SELECT dash_prewarm('items_linear')",
	memory => 'TABLE dash_memory',
	setting => 'SHOW dash.pool_directory');
my %allowed = (
	stranger => [qw(memory)],
	monitor => [qw(memory prewarm stats view)],
	checker => [qw(memory verify)],
	owner => [qw(memory prewarm stats verify view)]);

for my $role (sort keys %allowed)
{
	is( $node->sql("SET ROLE $role; SELECT count(*) FROM dash_indexes"),
		(grep { $_ eq 'view' } @{ $allowed{$role} }) ? 4 : 0,
		"what $role sees in dash_indexes");
	for my $what (sort keys %statements)
	{
		my $may = grep { $_ eq $what } @{ $allowed{$role} };

		like(
			$node->error_of("SET ROLE $role; $statements{$what}"),
			$may ? qr/\A\z/ : qr/ERROR:  42501/,
			"$role is " . ($may ? 'allowed' : 'refused') . " $what");
	}
}

done_testing();
