# After promotion, reads, writes and uniqueness checks use the pools at once, and
# these become exact without stopping writers.
use strict;
use warnings FATAL => 'all';

use Test::More;

use DashNode;
use DashStandby qw(create_stall_function);
use DashTickets;

my $primary = DashNode->create('primary');
create_stall_function($primary);
$primary->sql(<<~'SQL');
	CREATE TABLE accounts (k int, hits int DEFAULT 0);
	CREATE UNIQUE INDEX accounts_k ON accounts USING dash (stall(k));
	INSERT INTO accounts SELECT generate_series(1, 1000);

	CREATE TABLE unreplicated AS SELECT generate_series(1, 1000) k;
	CREATE UNIQUE INDEX unreplicated_k ON unreplicated USING dash (k) WITH (replicated = off);

	CREATE UNLOGGED TABLE unlogged AS SELECT generate_series(1, 1000) k;
	CREATE UNIQUE INDEX unlogged_k ON unlogged USING dash (k);

	CREATE TABLE empty (k int);
	CREATE UNIQUE INDEX empty_k ON empty USING dash (k)
	SQL
create_tickets($primary, 1000);
my $node = DashStandby->follow('standby', $primary);
$node->wait_for("SELECT count(*) = 7 FROM dash_indexes WHERE state = 'confirming'");
$primary->sql("BEGIN; INSERT INTO accounts VALUES (-1); PREPARE TRANSACTION 'in doubt'");
add_tickets($primary, 500, 1500);
$node->catch_up;
$primary->stop('immediate');

my $session = $node->session;
tickets_match($session, 'before promotion');
my $stall = $node->stall_rebuilds(sub { $node->promote });

is($node->sql("SELECT count(*) FROM dash_indexes WHERE state = 'confirming'"),
	7, 'no pool is exact yet');
$node->index_matches_heap('accounts_k', 'reads use it');
like($node->error_of('INSERT INTO accounts VALUES (7)'), qr/23505/, 'it refuses a duplicate');
like(
	$node->error_of("SET lock_timeout = '50ms'; INSERT INTO accounts VALUES (-1)"),
	qr/55P03/, 'it makes an insert wait for a prepared transaction');
is($node->error_of(<<~'SQL'), '', 'writers and VACUUM do not wait for the exact pool');
	COMMIT PREPARED 'in doubt';
	INSERT INTO accounts SELECT generate_series(901, 1500)
		ON CONFLICT (stall(k)) DO UPDATE SET hits = 1;
	DELETE FROM accounts WHERE k % 2 = 0;
	VACUUM (SKIP_LOCKED, TRUNCATE off) accounts;
	INSERT INTO accounts SELECT generate_series(2001, 2500)
	SQL
is($node->sql('SELECT count(*), sum(hits) FROM accounts'), '1251|50', 'upserts found their rows');
$node->index_matches_heap('accounts_k', 'reads see those writes',
	probes => 'SELECT generate_series(1, 2500)');

$session->sql('UPDATE tickets SET k = k + 1, live = NOT live WHERE k % 2 = 0');
tickets_match($session, 'a session from before promotion writes and reads');

for my $table (qw(unreplicated unlogged empty))
{
	like(
		$node->error_of("INSERT INTO $table VALUES (-1); INSERT INTO $table VALUES (-1)"),
		qr/:1: ERROR:  23505/, "$table is unique too");
}

# An open transaction's rows must survive the change to an exact pool.
$session->sql('BEGIN; INSERT INTO accounts VALUES (-2)');
$stall->quit;
$node->wait_for("SELECT bool_and(state = 'ready') FROM dash_indexes");
$session->sql('INSERT INTO accounts VALUES (-3); COMMIT');
$node->index_is_sound($_, 'exact') for qw(accounts_k unreplicated_k unlogged_k empty_k);
tickets_match($session, 'every kind of index is exact');
$session->quit;

$node->forget_log;
$node->crash;
wait_for_tickets($node, 'ready');
tickets_match($node, 'after a crash of the new primary');
is(scalar $node->loads('tickets_linear'), 0, 'which needs no load');

done_testing();
