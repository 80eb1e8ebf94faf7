# What an index takes on disk, and that a small one makes no file beside its own.

use strict;
use warnings FATAL => 'all';

use Test::More;
use Time::HiRes qw(stat);

use DashFiles;
use DashNode qw(wait_until);

my $node = DashNode->create('main', disk => 1);
my $cluster_dir = cluster_dir_of($node);

sub keys_between
{
	my ($low, $high) = @_;

	return "SELECT hashint8extended(n, 0) FROM generate_series($low, $high) n";
}

# Make a table with two dash indexes and a btree, before or after its rows.
sub fill
{
	my ($rows, $how) = @_;
	my @steps = ('INSERT INTO t ' . keys_between(1, $rows), <<~'SQL');
		CREATE INDEX extendible ON t USING dash (k);
		CREATE INDEX linear ON t USING dash (k) WITH (scheme = linear);
		CREATE INDEX btree ON t (k)
		SQL

	$node->sql(join ';', 'DROP TABLE IF EXISTS t', 'CREATE TABLE t (k bigint)',
		$how eq 'a build' ? @steps : reverse @steps);
	return;
}

sub size_of
{
	my ($index, $function) = @_;

	return $node->sql('SELECT ' . ($function // 'pg_relation_size') . "('$index')");
}

my %BYTES_A_ROW = ('a build' => 12, 'inserts' => 13);

for my $how (sort keys %BYTES_A_ROW)
{
	fill(500, $how);
	is($node->sql('SELECT DISTINCT state, pool_path FROM dash_indexes'),
		'ready|', "500 rows, after $how: no pool");
	$node->sql('VACUUM t');
	cmp_ok(size_of($_, 'pg_table_size'), '<=', size_of('btree', 'pg_table_size'),
		"500 rows, after $how: $_ takes no more than btree")
	  for qw(extendible linear);

	fill(10_000, $how);
	cmp_ok(size_of($_, 'pg_table_size') + disk_bytes($node->load_pool($_)),
		'<', 1_000_000, "10,000 rows, after $how: the pages and pool of $_ take under 1 MB")
	  for qw(extendible linear);

	fill(100_000, $how);
	cmp_ok(size_of('extendible') / 100_000, '<=', $BYTES_A_ROW{$how}, "bytes a row after $how");
}

# Making and removing files is what would make these slow.
$node->sql('DROP TABLE t');
$node->restart;
wait_until('no pool is left', sub { !pools_of($cluster_dir) });
my $changed = (stat $cluster_dir)[9];
$node->sql(<<~'SQL');
	CREATE TABLE truncated (k int);
	CREATE TEMP TABLE batch (k int) ON COMMIT DELETE ROWS;
	CREATE UNIQUE INDEX ON truncated USING dash (k);
	CREATE UNIQUE INDEX ON batch USING dash (k);
	DO $$ BEGIN
		FOR n IN 1 .. 20 LOOP
			TRUNCATE truncated;
			INSERT INTO truncated SELECT generate_series(1, 20);
			INSERT INTO batch SELECT generate_series(1, 20);
			COMMIT;
		END LOOP;
	END $$
	SQL
is((stat $cluster_dir)[9],
	$changed, 'neither TRUNCATE nor ON COMMIT DELETE ROWS touches the pool directory');

done_testing();
