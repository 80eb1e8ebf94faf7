# While a standby loads a pool, replay goes on and queries use the index.  They do without
# one that is not replicated.
use strict;
use warnings FATAL => 'all';

use Test::More;

use DashHooks;
use DashStandby;

my $primary = create_hooked_node('primary');
$primary->sql('CREATE TABLE t AS SELECT k, k AS other FROM generate_series(1, 50000) k');
my $standby = DashStandby->follow('standby', $primary);

sub plan_of
{
	my ($client, $query) = @_;

	return $client->sql("SET enable_seqscan = off; EXPLAIN (COSTS OFF) $query");
}

my $worker = stop_at($standby, 'load-chunk', sub { $primary->sql('CREATE INDEX t_k ON t USING dash (k)') });
is($standby->index_info('t_k', 'state'), 'rebuilding', 'dash_indexes shows the load');

# These change pages behind the loader and ahead of it.
$primary->sql(<<~'SQL');
	DELETE FROM t WHERE k + 0 < 5000 OR k % 4 = 0;
	VACUUM (INDEX_CLEANUP on, TRUNCATE off) t;
	INSERT INTO t SELECT k % 100 FROM generate_series(1, 10000) k
	SQL
$standby->catch_up;
is($standby->index_info('t_k', 'state'), 'rebuilding', 'replay goes on meanwhile');

my $query = 'SELECT count(*) FROM t WHERE k = 7';
like(plan_of($standby, $query), qr/t_k/, 'a query uses the index');
is($standby->sql("SET enable_seqscan = off; $query"), 100, 'and gets the right answer');

resume($worker);
$standby->wait_for_pool('t_k');
$standby->index_is_sound('t_k', 'the pool has what was replayed during its load');
my $entries = "SELECT entries FROM dash_index_stats('t_k')";
is($standby->sql($entries), $primary->sql($entries), 'and no more');

# The loader holds a lock that replay needs.
$worker = stop_at($standby, 'load-chunk', sub { $primary->sql('REINDEX INDEX t_k') });
$primary->sql('ALTER TABLE t ADD COLUMN more int');
$standby->wait_for('SELECT count(*) > 0 FROM pg_locks WHERE NOT granted');
resume($worker);
$standby->catch_up;
$standby->wait_for_pool('t_k');
$standby->index_matches_heap('t_k', 'a load that gave way to replay is finished later');

$primary->sql(<<~'SQL');
	CREATE INDEX t_local ON t USING dash (other) WITH (replicated = off);
	INSERT INTO t VALUES (1, -1)
	SQL
$standby->catch_up;
$query = 'SELECT count(*) FROM t WHERE other = -1';
is($standby->index_info('t_local', 'state'), 'not replicated', 'replicated = off is shown');
like(plan_of($standby, $query), qr/Seq Scan/, 'and planned without');
like(plan_of($primary, $query), qr/t_local/, 'though not on the primary');

$primary->sql('ALTER INDEX t_local SET (replicated = on); INSERT INTO t VALUES (1, -1)');
$standby->catch_up;
is($standby->sql("SET enable_seqscan = off; $query"), 2, 'ALTER INDEX alone loses no row');
$primary->sql('REINDEX INDEX t_local');
$standby->catch_up;
$standby->wait_for_pool('t_local');
$primary->sql('INSERT INTO t VALUES (1, -1)');
$standby->catch_up;
$standby->index_matches_heap('t_local', 'REINDEX puts replicated = on into effect');

done_testing();
