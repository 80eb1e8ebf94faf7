# A load needs no temporary file, no long statement and no worker.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashNode qw(wait_until);

# The limits are for all but the test's own queries.
$ENV{PGOPTIONS} = '-c statement_timeout=0 -c temp_file_limit=-1';
my $LIMITS = 'SET temp_file_limit = 0; SET statement_timeout = 10;';
my $node = DashNode->create('main', conf => <<~'CONF');
	temp_file_limit = 0
	statement_timeout = 1
	maintenance_work_mem = 1MB
	work_mem = 64kB
	enable_seqscan = off
	CONF
my $ROWS = 400_000;

sub is_loaded
{
	my ($name) = @_;

	is($node->sql("SELECT entries FROM dash_index_stats('t_k')"),
		$node->sql('SELECT count(*) FROM t'), "$name: the pool has every row");
	is(scalar $node->loads, 1, "$name: the load began only once");
	$node->forget_log;
	return;
}

$node->sql(<<~"SQL");
	CREATE TABLE t AS SELECT generate_series(1, $ROWS) AS k;
	CREATE UNIQUE INDEX t_k ON t USING dash (k);
	CHECKPOINT
	SQL

# Lookups go on only until they have begun the load.
sub begin_load
{
	my $session = $node->session;

	$session->sql('SELECT k FROM t WHERE k = 7') until $node->index_info('t_k', 'state', session => $session) ne 'ready';
	$session->quit;
	return;
}

$node->crash;
begin_load();
wait_until('a worker has loaded the pool',
	sub { $node->recent_log =~ /loaded the pool of dash index "t_k": $ROWS entries/ });
is_loaded('a worker');

$node->configure('max_worker_processes = 0');
my %statements = (
	lookups => [ 'SELECT k FROM t WHERE k = 7', 7 ],
	'unique inserts' => [ 'INSERT INTO t VALUES (7) ON CONFLICT DO NOTHING RETURNING k', '' ]);
for my $what (sort keys %statements)
{
	my ($statement, $answer) = @{ $statements{$what} };
	my @faults;

	$node->crash;
	is($node->index_info('t_k', 'state, location'), 'ready|', 'nothing is loaded unasked');

	my $session = $node->session;
	$session->error_of($LIMITS);
	wait_until(
		"$what have loaded the pool",
		sub {
			$session->start("$statement;" x 50);
			my ($output, $errors) = $session->result;

			push @faults, grep { $_ ne $answer } split /\n/, $output;
			push @faults, grep { !/57014/ } $errors =~ /ERROR: .*/g;
			return $node->index_info('t_k', 'state, location') eq 'ready|memory';
		});
	$session->quit;
	is_deeply(\@faults, [], "$what: each is right, or times out");
	is_loaded($what);
}

$node->crash;
begin_load();
is($node->sql('SELECT k FROM t WHERE k = 7'), 7, 'a lookup is answered');
is($node->index_info('t_k', 'state'), 'rebuilding', 'long before the load has ended');

is($node->sql('SELECT count(*) FROM generate_series(1, 20000) n, LATERAL (SELECT FROM t WHERE k = n OFFSET 0) hit'),
	20_000, 'a join is answered');
is($node->index_info('t_k', 'state, location'), 'ready|memory', 'and ends the load');

done_testing();
