# dash_indexes shows how far a load has got, and dash_prewarm returns when the index is fast.

use strict;
use warnings FATAL => 'all';

use PostgreSQL::Test::Utils;
use Test::More;

use DashFiles;
use DashHooks;
use DashNode qw(wait_until);

# Logical replication's launcher and ours take the slots, so only sessions load.
my $node = create_hooked_node('main', disk => 1, conf => 'max_worker_processes = 2');

$node->sql(<<~'SQL');
	CREATE TABLE t AS SELECT generate_series(1, 300000) AS k;
	CREATE INDEX t_k ON t USING dash (k);
	CHECKPOINT;
	SQL
$node->forget_log;
$node->crash;

is($node->index_info('t_k', 'state, location, load_progress'), 'ready||', 'no load is due');
wait_until('the lack of a slot is logged', sub { $node->recent_log =~ /no free slot.*max_worker_processes/s });

my $session = $node->session;
$session->sql('SET enable_seqscan = off; SELECT * FROM t WHERE k = 1')
  until $node->index_info('t_k', 'load_progress > 0.3', session => $session) eq 't';
$session->quit;
is($node->index_info('t_k', 'state, location, load_progress < 0.5'),
	'rebuilding|disk|t', 'lookups each do a small share of it');

my $bytes = $node->sql("SELECT dash_prewarm('t_k')");
is($node->index_info('t_k', 'state, pool_bytes, load_progress'), "ready|$bytes|", 'dash_prewarm does the rest');
like($node->recent_log, qr/loaded the pool of dash index "t_k": 300000 entries in \d+ ms/, 'which is logged');

my ($part) = parts_of($node->pool_of('t_k'));
$node->stop;

sub cached_bytes
{
	my ($output) = run_command([ 'fincore', '--bytes', '--noheadings', '--output=res', $part ]);

	return $output =~ /(\d+)/ ? $1 : undef;
}

system_or_bail('sync', $part);
system_or_bail('dd', "if=$part", 'iflag=nocache', 'count=0', 'status=none');
$node->start;
SKIP:
{
	skip 'the pool cannot be evicted from the cache here', 1 if (cached_bytes() // $bytes) > $bytes / 2;
	$node->sql("SELECT dash_prewarm('t_k')");
	cmp_ok(cached_bytes(), '>', $bytes * 0.7, 'dash_prewarm reads a pool on disk into the cache');
}

done_testing();
