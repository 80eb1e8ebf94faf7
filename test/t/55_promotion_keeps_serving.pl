# After promotion, reads, writes and uniqueness checks use the pools at once.  A load
# that was under way goes on.
use strict;
use warnings FATAL => 'all';

use Test::More;

use DashHooks;
use DashStandby;
use DashTickets;

my $primary = create_hooked_node('primary');
$primary->sql(<<~'SQL');
	CREATE TABLE accounts (k int, hits int DEFAULT 0);
	CREATE UNIQUE INDEX accounts_k ON accounts USING dash (k);
	INSERT INTO accounts SELECT generate_series(1, 2000);
	CREATE TABLE late AS SELECT generate_series(1, 50000) k;

	CREATE TABLE unreplicated AS SELECT generate_series(1, 2000) k;
	CREATE UNIQUE INDEX unreplicated_k ON unreplicated USING dash (k) WITH (replicated = off);

	CREATE UNLOGGED TABLE unlogged AS SELECT generate_series(1, 2000) k;
	CREATE UNIQUE INDEX unlogged_k ON unlogged USING dash (k);

	CREATE TABLE empty (k int);
	CREATE UNIQUE INDEX empty_k ON empty USING dash (k)
	SQL
create_tickets($primary, 4000);
my $node = DashStandby->follow('standby', $primary, disk => 1);
load_ticket_pools($node);
my @pools = ($node->load_pool('accounts_k'), $node->pools_of_table('tickets'));
my $worker =
  stop_at($node, 'load-chunk', sub { $primary->sql('CREATE UNIQUE INDEX late_k ON late USING dash (k)') });
push @pools, $node->pool_of('late_k');
$primary->sql("BEGIN; INSERT INTO accounts VALUES (-1); PREPARE TRANSACTION 'in doubt'");
add_tickets($primary, 500, 1500);
$node->catch_up;
$primary->stop('immediate');

my $session = $node->session;
tickets_match($session, 'before promotion');
$node->forget_log;

# From PostgreSQL 19, a promotion waits for a word from every process.
my $waits_for_all = $node->pg_version->major >= 19;
resume($worker) if $waits_for_all;
$node->promote;

$node->index_matches_heap('accounts_k', 'reads use the pool');
like($node->error_of('INSERT INTO accounts VALUES (7)'), qr/23505/, 'it refuses a duplicate');
like(
	$node->error_of("SET lock_timeout = '50ms'; INSERT INTO accounts VALUES (-1)"),
	qr/55P03/, 'it makes an insert wait for a prepared transaction');
is($node->error_of(<<~'SQL'), '', 'writers and VACUUM work');
	COMMIT PREPARED 'in doubt';
	INSERT INTO accounts SELECT generate_series(1901, 2500)
		ON CONFLICT (k) DO UPDATE SET hits = 1;
	DELETE FROM accounts WHERE k % 2 = 0;
	VACUUM (SKIP_LOCKED, TRUNCATE off) accounts;
	INSERT INTO accounts SELECT generate_series(3001, 3500)
	SQL
is($node->sql('SELECT count(*), sum(hits) FROM accounts'), '1751|50', 'upserts found their rows');
$node->index_matches_heap('accounts_k', 'reads see those writes',
	probes => 'SELECT generate_series(1, 3500)');

$session->sql('UPDATE tickets SET k = k - 1, live = NOT live WHERE k % 2 = 0');
tickets_match($session, 'a session from before promotion writes and reads');

for my $table (qw(unreplicated unlogged empty late))
{
	like(
		$node->error_of("INSERT INTO $table VALUES (-1); INSERT INTO $table VALUES (-1)"),
		qr/:1: ERROR:  23505/, "$table is unique too");
}

resume($worker) unless $waits_for_all;
$node->index_is_sound($_, 'promoted') for qw(accounts_k unreplicated_k unlogged_k empty_k late_k);
is_deeply([ map { $node->pools_of_table($_) } qw(accounts tickets late) ], \@pools, 'no pool was lost');
$session->quit;

$node->kill_backend;
tickets_match($node, "after a backend's crash on the new primary");
$node->restart;
tickets_match($node, 'and after a clean restart');
is_deeply([ map { $node->pools_of_table($_) } qw(accounts tickets late) ], \@pools, 'neither costs one');

done_testing();
