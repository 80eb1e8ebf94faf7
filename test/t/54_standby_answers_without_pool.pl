# A standby does not wait for a pool, and does not use an index that has none.
use strict;
use warnings FATAL => 'all';

use Test::More;

use DashNode;
use DashStandby qw(create_stall_function);

my $primary = DashNode->create('primary');
create_stall_function($primary);
$primary->sql('CREATE TABLE t AS SELECT k, k AS other FROM generate_series(1, 1000) k');
my $standby = DashStandby->follow('standby', $primary);
$standby->wait_for_state('stalling_stall_idx', 'confirming');

sub plan_of
{
	my ($client, $query) = @_;

	return $client->sql("SET enable_seqscan = off; EXPLAIN (COSTS OFF) $query");
}

# This keeps the primary from pruning, which would conflict with a stalled rebuild.
my $old_snapshot = $primary->session;
$old_snapshot->sql('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1');

my $query = 'SELECT count(*) FROM t WHERE stall(k) = 7';
my $stall = $standby->stall_rebuilds(sub { $primary->sql('CREATE INDEX t_stalled ON t USING dash (stall(k))') });

is($standby->index_info('t_stalled', 'state'), 'rebuilding', 'dash_indexes shows the rebuild');
my $session = $standby->session;
$session->sql("PREPARE lookup AS $query");
like(plan_of($session, 'EXECUTE lookup'), qr/Seq Scan/, 'a query gets another plan');
is($session->sql('EXECUTE lookup'), 1, 'and the right answer');

# The rebuild is half way.  These change pages behind it and ahead of it.
$primary->sql(<<~'SQL');
	INSERT INTO t SELECT k % 10 FROM generate_series(1, 1000) k;
	UPDATE t SET other = 0 WHERE k % 3 = 0;
	UPDATE t SET k = -k WHERE k % 4 = 1
	SQL
$standby->catch_up;
is($session->sql('EXECUTE lookup'), 101, 'replay goes on meanwhile');

$_->quit for $stall, $old_snapshot;
$standby->wait_for_state('t_stalled', 'confirming');
$standby->index_matches_heap('t_stalled', 'the pool has what was replayed during its build');

like(plan_of($session, 'EXECUTE lookup'), qr/t_stalled/, 'the prepared query now uses the index');
like(
	$standby->index_info('t_stalled', 'last_rebuild_reason, last_rebuild_time <= now()'),
	qr/^.+\|t$/, 'dash_indexes tells why and when it was built');

# The rebuild holds a lock that replay needs.
$stall = $standby->stall_rebuilds(sub { $primary->sql('REINDEX INDEX t_stalled') });
$standby->configure('max_standby_streaming_delay = 100ms');
$standby->reload;
$primary->sql('ALTER TABLE t ADD COLUMN more int');
$standby->catch_up;
$stall->quit;
$standby->wait_for_state('t_stalled', 'confirming');
$standby->index_matches_heap('t_stalled', 'a rebuild that replay cancels is tried again');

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
$standby->wait_for_state('t_local', 'confirming');
$primary->sql('INSERT INTO t VALUES (1, -1)');
$standby->catch_up;
$standby->index_matches_heap('t_local', 'REINDEX puts replicated = on into effect');
$session->quit;

# Replay waits for the whole of a transaction that it conflicts with, so a build takes many.
$primary->sql(<<~'SQL');
	CREATE FUNCTION traced(k int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS $$
	BEGIN
		IF k % 10000 = 0 THEN
			RAISE LOG 'traced in %', (SELECT min(virtualtransaction) FROM pg_locks WHERE pid = pg_backend_pid());
		END IF;
		RETURN k;
	END $$;
	CREATE TABLE long AS SELECT k FROM generate_series(1, 30000) k;
	CREATE INDEX long_traced ON long USING dash (traced(k))
	SQL
$standby->catch_up;
$standby->wait_for_state('long_traced', 'confirming');
my %transactions = map { $_ => 1 } $standby->recent_log =~ /traced in (\S+)/g;
is(scalar keys %transactions, 3, 'distant rows are read in different transactions');

done_testing();
