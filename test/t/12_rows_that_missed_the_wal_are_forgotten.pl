# A pool survives a backend's crash whole, while the pages lose what was not in the WAL yet.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashItems;
use DashNode;

# With no workers, nothing opens a pool until the test does.
my $node = DashNode->create('main', conf => <<~'CONF');
	restart_after_crash = on
	max_worker_processes = 0
	wal_buffers = 32MB
	bgwriter_lru_maxpages = 0
	CONF

# Commit some SQL and crash, having flushed no WAL but what the SQL itself insists on.
sub crash_losing
{
	my ($sql) = @_;

	$node->sql('CHECKPOINT');
	my $wal_writer = $node->suspend_wal_writer;
	my $error = $node->error_of("SET synchronous_commit = off; $sql");
	$node->forget_log;
	kill 'KILL', $wal_writer;
	$node->wait_for_restart;
	die $error if $error;

	# Cut off the pages that the crash left empty, so that new rows get the lost TIDs.
	$node->sql('VACUUM (INDEX_CLEANUP OFF) items, t');
	return;
}

sub rows_are
{
	my ($table, $count, $name) = @_;

	return is($node->sql("SELECT count(*) FROM $table"), $count, $name);
}

$node->sql(<<~'SQL');
	CREATE TABLE t AS SELECT -n AS k, true AS wanted FROM generate_series(1, 2000) n;
	CREATE INDEX t_k ON t USING dash (k) WHERE wanted;
	SELECT dash_prewarm('t_k');
	SQL
create_items($node, 0);
$node->sql(add_items(-2999, 1000));
wait_for_item_pools($node);
my @pools = item_pools($node);

crash_losing(add_items(1001, 1500));
rows_are('items', 4000, 'the crash loses committed rows');
$node->index_matches_heap(
	'items_extendible',
	'they are not found',
	probes => 'SELECT generate_series(1, 1500)');
$node->sql(add_items(2001, 2500));
items_are_sound($node, 'other keys have their TIDs', up_to => 2500);

crash_losing(add_items(3001, 3500));
$node->sql(add_items(3001, 3500));
items_are_sound($node, 'the same keys have their TIDs', up_to => 3500);

crash_losing(add_items(4001, 4500));
$node->kill_backend;
$node->sql(add_items(5001, 5500));
items_are_sound($node, 'after a second crash', up_to => 5500);

crash_losing(
	'DELETE FROM items WHERE linear + 0 BETWEEN 1 AND 500;
	 VACUUM (INDEX_CLEANUP OFF, TRUNCATE OFF) items;
	 SET enable_seqscan = off;
	 SELECT (SELECT count(*) FROM items WHERE extendible = n) FROM generate_series(1, 500) n');
rows_are('items', 5500, 'the crash undoes a committed delete');
items_are_sound($node, 'scans had seen the rows dead');

crash_losing('DELETE FROM items WHERE linear + 0 BETWEEN 1 AND 500; VACUUM (TRUNCATE OFF) items');
items_are_sound($node, 'VACUUM had seen the rows dead', up_to => 500);

# Rows that get no entry reuse the TIDs and the LSNs without opening the pool.
my $pool = $node->pool_of('t_k');
my @probes = (probes => 'SELECT generate_series(1, 100000)');

crash_losing('INSERT INTO t SELECT generate_series(1, 100), true');
rows_are('t', 2000, 'the crash loses the rows of a partial index');
$node->sql(
	'INSERT INTO t SELECT nullif(n, n / 2 * 2), n % 2 = 0 FROM generate_series(1, 1000) n');
$node->kill_backend;
$node->index_is_sound('t_k', 'null keys and rows that fail the predicate have their TIDs',
	@probes);

# More rows than the ring of recent entries holds.
crash_losing('INSERT INTO t SELECT generate_series(1, 100000), true');
rows_are('t', 3000, 'the crash loses a large transaction');
$node->sql('INSERT INTO t SELECT -generate_series(1, 100000), true');
$node->index_is_sound('t_k', 'other keys have its TIDs', @probes);
is_deeply([ $node->pool_of('t_k'), item_pools($node) ], [ $pool, @pools ], 'every pool was kept');

# A load reads pages whose latest changes are not in the WAL yet.
$node->crash;
crash_losing(add_items(6001, 6500) . 'SELECT dash_index_stats("index") FROM dash_indexes');
$node->sql(add_items(7001, 7500));
items_are_sound($node, 'a load had seen the rows', up_to => 7500);

done_testing();
