# During a rebuild, readers use other plans, writers wait interruptibly, and no row is missed.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashFiles;
use DashItems;
use DashNode qw(wait_until);

my $node = DashNode->create('main');
my $gatekeeper = $node->session;
my $LOOKUP = 'SELECT k FROM t WHERE gated(k) = 7';

# A rebuild halts at row 500 while the gatekeeper holds the lock.
$node->sql(<<~'SQL');
	CREATE FUNCTION gated(k int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS $$
	BEGIN
		IF k = 500 AND current_setting('application_name') <> 'reader' THEN
			PERFORM pg_advisory_lock_shared(1), pg_advisory_unlock_shared(1);
		END IF;
		RETURN k;
	END $$;
	CREATE TABLE t WITH (fillfactor = 30) AS SELECT generate_series(1, 1000) AS k, 0 AS hot;
	CREATE INDEX t_k ON t USING dash (gated(k));
	INSERT INTO t VALUES (1001);
	ANALYZE t;
	SQL

sub damage
{
	my ($pool) = @_;

	overwrite("$pool/pool.0", $POOL_HEADER_OFFSET, 'garbage!');
	return;
}

# Damage the pool, have that noticed, and return the process that is halted in the rebuild.
sub halt_a_rebuild
{
	my $pid;

	$gatekeeper->sql('SELECT pg_advisory_lock(1)');
	damage($node->index_info('t_k', 'pool_path'));
	$node->sql("SET application_name = reader; $LOOKUP");
	wait_until('the rebuild halts',
		sub { $pid = $node->sql('SELECT pid FROM pg_locks WHERE NOT granted AND objid = 1') });
	return $pid;
}

halt_a_rebuild();
is($node->index_info('t_k', 'state'), 'rebuilding', 'dash_indexes shows the rebuild');

my $reader = $node->session;
$reader->sql("SET application_name = reader; PREPARE lookup AS $LOOKUP");
is($reader->sql('EXECUTE lookup'), 7, 'a reader does not wait');
like($reader->sql('EXPLAIN EXECUTE lookup'), qr/Seq Scan/, 'it has another plan');

# HOT updates need no index, so they go on, behind the rebuild and ahead of it.
$node->sql('SET application_name = reader;' . 'UPDATE t SET hot = hot + 1;' x 2);

my $writer = $node->session;
like($writer->error_of('SET statement_timeout = 100; INSERT INTO t VALUES (2000)'),
	qr/57014/, 'a writer waits, and obeys its timeout');
$writer->error_of('RESET statement_timeout');
$writer->start('INSERT INTO t VALUES (2001)');
$node->wait_until_blocked($writer);

$gatekeeper->sql('SELECT pg_advisory_unlock(1)');
is(($writer->result)[1], '', 'the writer goes on after the rebuild');
$node->index_is_sound('t_k', 'after the rebuild', probes => 'SELECT 2000');
is(scalar $node->loads, 1, 'it was done once');
wait_until("the reader's plan uses the index again",
	sub { $reader->sql('EXPLAIN EXECUTE lookup') =~ /t_k/ });

my $worker = halt_a_rebuild();
is($reader->sql('EXECUTE lookup'), 7, 'a plan that was made with the index does not wait either');
like($reader->sql('EXPLAIN EXECUTE lookup'), qr/Seq Scan/, 'and is made again without it');
$node->sql("SELECT pg_terminate_backend($worker, 60000)");
$gatekeeper->sql('SELECT pg_advisory_unlock(1)');
$node->wait_for_state('t_k', 'ready');
$node->index_is_sound('t_k', 'a rebuild that was cut short is tried again');

halt_a_rebuild();
$_->quit for $gatekeeper, $reader, $writer;
$node->crash;
$node->wait_for_state('t_k', 'ready');
$node->index_is_sound('t_k', 'so is one that a crash ended');

# An old snapshot keeps alive HOT chains that began before the index, with other keys.
$node->sql('CREATE TABLE u WITH (fillfactor = 30) AS SELECT generate_series(1, 100) AS k');
my $laggard = $node->session;
$laggard->sql('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1');
$node->sql('UPDATE u SET k = -k; CREATE INDEX u_k ON u USING dash (k)');
damage($node->index_info('u_k', 'pool_path'));
$node->wait_for_state('u_k', 'ready');
is(scalar $node->loads('u_k'), 1, 'an index is rebuilt over such chains');
$laggard->sql('COMMIT');
$laggard->quit;
$node->index_is_sound('u_k', 'with their latest keys', probes => 'SELECT generate_series(1, 100)');

# Under load, HOT chains change while their page is being read.
create_items($node, 2000);
$node->sql('CREATE DATABASE doomed');
my $load = start_item_load($node, 2000, 4);
for my $round (1 .. 3)
{
	$node->forget_log;
	damage($_) for item_pools($node);
	$node->sql('TABLE dash_indexes; EXPLAIN SELECT * FROM items WHERE linear = 1');
	items_are_loaded($node, qr/damaged/, "under load, round $round");
}
is($load->stop, '', "the clients' lookups were right throughout");

# A worker that is rebuilding must not keep its database from being dropped.
$node->sql(<<~'SQL', db => 'doomed');
	CREATE EXTENSION dash;
	CREATE FUNCTION slow(k int) RETURNS int IMMUTABLE LANGUAGE sql
		AS 'SELECT k FROM pg_sleep((current_database() <> ''doomed'')::int * 0.001)';
	CREATE TABLE t WITH (fillfactor = 10) AS SELECT generate_series(1, 20000) AS k;
	CREATE INDEX ON t USING dash (slow(k));
	SQL
$node->sql('CREATE DATABASE copied TEMPLATE doomed');
$node->sql('TABLE dash_indexes', db => 'copied');
$node->wait_for(
	"SELECT bool_or(wait_event = 'PgSleep') FROM pg_stat_activity WHERE datname = 'copied'");
is($node->error_of('DROP DATABASE copied'), '', 'DROP DATABASE does not wait for a rebuild');

done_testing();
