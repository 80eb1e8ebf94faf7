# A pool goes even where its index's file stays, and where there is no launcher to remove it.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashFiles;
use DashNode qw(wait_until);

my $node = DashNode->create('main', disk => 1, conf => <<~'CONF');
	restart_after_crash = on
	allow_in_place_tablespaces = on
	enable_seqscan = off
	CONF
my $cluster_dir = cluster_dir_of($node);

sub pools_come_to
{
	my ($count, $name) = @_;

	return ok(eval { wait_until("there are $count pools", sub { pools_of($cluster_dir) == $count }, 20); 1 }, $name);
}

$node->sql(<<~'SQL');
	CREATE TABLE t AS SELECT generate_series(1, 40000) AS k UNION ALL SELECT 1;
	CREATE INDEX t_k ON t USING dash (k);
	CREATE TABLESPACE elsewhere LOCATION '';
	SQL
my $original = $node->pool_of('t_k');

like($node->error_of('CREATE UNIQUE INDEX CONCURRENTLY failed ON t USING dash (k)'),
	qr/23505/, 'a concurrent build fails as it reads the table');
pools_come_to(1, 'and its pool goes');

my ($writer, $builder) = map { $node->session } 1 .. 2;
$writer->sql('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT');
$builder->start('CREATE INDEX CONCURRENTLY cancelled ON t USING dash (k)');
$node->wait_until_blocked($builder);
is(scalar pools_of($cluster_dir), 2, 'another has its pool, and waits');
$node->sql('SELECT pg_cancel_backend(' . $builder->pid . ')');
like(($builder->result)[1], qr/57014/, 'it is cancelled');
pools_come_to(1, 'and that pool goes');

$builder->sql('DROP INDEX failed, cancelled');
$writer->quit;
$builder->sql('CREATE INDEX CONCURRENTLY whole ON t USING dash (k)');
$builder->error_of('SELECT 1 / 0');
is($node->index_info('whole', 'location'), 'disk', 'an error after one that succeeded costs nothing');
$builder->sql('DROP INDEX whole');

my $force = $node->pg_version < 16 ? 'force_parallel_mode' : 'debug_parallel_query';
my $JOIN = 'SELECT count(*) FROM generate_series(1, 20000) n JOIN t ON k = n';
like($builder->sql(<<~"SQL"), qr/Workers Launched: 1/, 'a parallel worker searches a copy of the index');
	BEGIN;
	ALTER INDEX t_k SET TABLESPACE elsewhere;
	SET $force = on;
	SET enable_hashjoin = off;
	SET enable_mergejoin = off;
	EXPLAIN ANALYZE $JOIN
	SQL
is($builder->sql('SELECT state, location FROM dash_indexes'), 'ready|disk', 'and loads its pool');
$node->kill_backend;
$builder->quit;
pools_come_to(1, 'which goes after a crash');
is($node->pool_of('t_k'), $original, 'while the index keeps its own');

$node->restart_with('max_worker_processes = 1');
like($node->recent_log, qr/dash has no slot for its launcher.*Raise max_worker_processes/s, 'the lack of a launcher is logged');
$node->sql('REINDEX INDEX t_k;' x 10);
is(scalar pools_of($cluster_dir), 2, 'each build then removes the pools of those before the last');

done_testing();
