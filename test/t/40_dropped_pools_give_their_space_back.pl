# However an index goes, its files go too, even while a session that used it sits idle.

use strict;
use warnings FATAL => 'all';

use PostgreSQL::Test::Utils;
use Test::More;

use DashFiles;
use DashHooks;
use DashNode qw(wait_until);

my $volume = small_volume(1);
my $pools = $volume // PostgreSQL::Test::Utils::tempdir;

# Builds then make pools, however few the rows.
$ENV{DASH_POOL_ALWAYS} = 1;
my $node = create_hooked_node('main', disk => 1, conf => "dash.pool_directory = '$pools'");
my ($cluster_dir) = cluster_dirs_in($pools);

my $PROMISED_SECONDS = 10;
my $SETUP = <<~'SQL';
	CREATE EXTENSION IF NOT EXISTS dash;
	DROP SCHEMA IF EXISTS s CASCADE;
	CREATE SCHEMA s;
	CREATE TABLE s.t AS SELECT generate_series(1, 2000) AS k;
	CREATE INDEX t_k ON s.t USING dash (k);
	SQL
my $LOOKUP = 'SET enable_seqscan = off; SELECT * FROM s.t WHERE k = 1';

# Test that just so many pools have files, and that no unlinked file takes space.
sub space_returns
{
	my ($indexes_left, $name) = @_;
	my $returned = sub {
		return pools_of($cluster_dir) == $indexes_left
		  && (!$volume || used_bytes($volume) < disk_bytes($volume) + 100_000);
	};

	return ok(eval { wait_until('the space is back', $returned, $PROMISED_SECONDS); 1 }, $name);
}

my $idle = $node->session;

# A statement, and the number of indexes that are left.
for (
	[ 'DROP INDEX s.t_k', 0 ],
	[ 'DROP INDEX CONCURRENTLY s.t_k', 0 ],
	[ 'DROP TABLE s.t', 0 ],
	[ 'DROP SCHEMA s CASCADE', 0 ],
	[ 'DROP EXTENSION dash CASCADE', 0 ],
	[ 'ALTER TABLE s.t DROP COLUMN k', 0 ],
	[ 'TRUNCATE s.t', 0 ],
	[ "TRUNCATE s.t; INSERT INTO s.t SELECT generate_series(1, 2000); $LOOKUP", 1 ],
	[ 'REINDEX INDEX s.t_k', 1 ],
	[ 'REINDEX INDEX CONCURRENTLY s.t_k', 1 ],
	[ 'VACUUM FULL s.t', 1 ],
	[ 'ALTER TABLE s.t ALTER k TYPE bigint', 1 ],
	[ 'BEGIN; CREATE INDEX ON s.t USING dash (k); ROLLBACK', 1 ],
	[ 'BEGIN; SAVEPOINT s; REINDEX INDEX s.t_k; ROLLBACK TO s; COMMIT', 1 ])
{
	my ($statement, $indexes_left) = @$_;

	$node->sql($SETUP);
	$idle->sql($LOOKUP);
	$node->sql($statement);
	space_returns($indexes_left, $statement);
	next unless $indexes_left;
	is_deeply([ pools_of($cluster_dir) ], [ $node->pool_of('s.t_k') ], "$statement: the pool in use is spared");
	$node->index_matches_heap('s.t_k', "$statement: the index that is left works");
}

like(
	$node->error_of(<<~'SQL'), qr/57014/, 'a build is cancelled');
		CREATE FUNCTION s.cancel_at_end(k int) RETURNS bool IMMUTABLE LANGUAGE sql
			AS 'SELECT k < 2000 OR pg_cancel_backend(pg_backend_pid())';
		CREATE INDEX ON s.t USING dash (s.cancel_at_end(k));
		SQL
space_returns(1, 'a cancelled build');

$node->sql("BEGIN; CREATE INDEX ON s.t USING dash (k); PREPARE TRANSACTION 'build'");
$node->sql("ROLLBACK PREPARED 'build'; DROP SCHEMA s CASCADE");
space_returns(0, 'ROLLBACK PREPARED');

$node->sql('CREATE DATABASE doomed');
$node->sql("$SETUP $LOOKUP", db => 'doomed');
$node->sql('DROP DATABASE doomed');
space_returns(0, 'DROP DATABASE');

my %endings = (
	'its DROP' => sub { $_->sql('DROP TABLE scratch') },
	'its session' => sub { $_->quit },
	'a termination' => sub { $node->sql('SELECT pg_terminate_backend(' . $_->pid . ')') },
	'a crash' => sub { $node->kill_backend });
for my $ending (sort keys %endings)
{
	my $session = $node->session;

	$session->sql(
		'CREATE TEMP TABLE scratch AS SELECT generate_series(1, 2000) AS k;
		 CREATE INDEX ON scratch USING dash (k)');

	# A sweep that removes another pool must spare this one.
	$node->sql("$SETUP DROP SCHEMA s CASCADE");
	space_returns(1, 'a temporary table keeps its pool');
	$endings{$ending}->() for $session;
	space_returns(0, "and loses it with $ending");
	$session->quit;
}
$idle->quit;
is(scalar $node->loads, 0, 'no pool that was in use went missing');

done_testing();
