# A pool that cannot be read must not keep its index, or the server, out of service.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashFiles;
use DashNode;

my $node = DashNode->create('main', disk => 1, conf => 'restart_after_crash = on');

$node->sql(<<~'SQL');
	CREATE TABLE t AS SELECT generate_series(1, 10000) AS k, generate_series(1, 10000) AS other;
	CREATE INDEX t_k ON t USING dash (k);
	CREATE INDEX t_other ON t USING dash (other);
	SELECT dash_prewarm('t_k');
	SQL
my $other = $node->load_pool('t_other');

# A cursor keeps the pool pinned, as a lookup has it when a bad sector raises the signal.
my $reader = $node->session;
$reader->sql('SET enable_seqscan = off; BEGIN; DECLARE c CURSOR FOR SELECT * FROM t WHERE k = 1; FETCH c');
$node->forget_log;
kill 'BUS', $reader->pid;
$node->wait_for_restart;
$reader->quit;

$node->load_pool('t_k');
is_deeply([ $node->loads('t_k') ], ['the pool is damaged'], 'the pool that raised SIGBUS is loaded again');
$node->index_is_sound($_, 'after the crash') for qw(t_k t_other);
is($node->pool_of('t_other'), $other, 'and the other is kept');

my ($part) = parts_of($node->pool_of('t_k'));
$node->stop;
chmod 0, $part;
$node->forget_log;
$node->start;
$node->index_is_sound('t_k', 'with a file that cannot be opened');
like($node->recent_log, qr/could not use the pool of index "t_k": Permission denied/, 'the cause is logged');

done_testing();
