# During a load no plan changes, nobody waits for the loader, and no row is missed.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashFiles;
use DashHooks;
use DashItems;
use DashNode qw(wait_until);

my $node = create_hooked_node('main');
my $LOOKUP = 'SELECT k FROM t WHERE k = 7';

$node->sql(<<~'SQL');
	CREATE TABLE t AS SELECT generate_series(1, 100000) AS k;
	CREATE INDEX t_k ON t USING dash (k);
	ANALYZE t;
	SQL

# Lose the pool, and return the worker that has stopped early in its load.
sub halt_a_load
{
	$node->forget_log;
	$node->crash;
	return stop_at($node, 'load-chunk', sub { $node->want_pool('t_k', $LOOKUP) });
}

my $worker = halt_a_load();
is($node->index_info('t_k', 'state'), 'rebuilding', 'dash_indexes shows the load');
is($node->error_of('INSERT INTO t VALUES (0); DELETE FROM t WHERE k + 0 = 1; VACUUM (INDEX_CLEANUP ON) t'),
	'', 'neither a writer nor VACUUM waits');
like($node->sql("EXPLAIN $LOOKUP"), qr/Index.* t_k/, 'a query keeps its plan');
is($node->sql('SELECT k FROM t WHERE k = 0'), 0, 'and finds the new row');
is($node->index_info('t_k', 'state'), 'rebuilding', 'all before the load has ended');

is($node->sql('SELECT sum((SELECT count(*) FROM t WHERE k = n)) FROM generate_series(2, 10001) n'),
	10_000, 'many lookups are answered');
is($node->index_info('t_k', 'state'), 'ready', 'and finish the load, with the worker still stopped');
resume($worker);
$node->index_is_sound('t_k', 'after the load', probes => 'SELECT 1');
is(scalar $node->loads, 1, 'it was done once');

$worker = halt_a_load();
$node->sql("SELECT pg_terminate_backend($worker)");
resume($worker);
$node->wait_for_pool('t_k');
is($node->error_of("SELECT dash_verify('t_k')"), '', 'a load whose worker is terminated gets done');

kill 'KILL', halt_a_load();
$node->wait_for_restart;
$node->wait_for_pool('t_k');
is($node->error_of("SELECT dash_verify('t_k')"), '', 'so does one that a crash ended');

$worker = halt_a_load();
my $dropper = $node->session;
$dropper->start('DROP TABLE t');
$node->wait_until_blocked($dropper);
resume($worker);
is(($dropper->result)[1], '', 'a table is dropped during its load');
$dropper->quit;
unlike($node->recent_log, qr/loaded the pool/, 'which gives way');
wait_until('the unfinished pool is removed', sub { !pools_in_memory($node) });

# Pools are lost under clients that write, vacuum and check their lookups.
$node->restart_with('dash.memory_limit = 0');
create_items($node, 4000);
my $load = start_item_load($node, 4000, 4);
for my $round (1 .. 3)
{
	$node->forget_log;
	overwrite("$_/pool.0", $POOL_HEADER_OFFSET, 'garbage!') for item_pools($node);
	$node->sql('SELECT dash_index_stats("index") FROM dash_indexes');
	items_are_loaded($node, qr/damaged/, "under load, round $round");
}
is($load->stop, '', "the clients' lookups were right throughout");

done_testing();
