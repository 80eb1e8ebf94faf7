# With wal_level = minimal, a table whose file is new is pruned without WAL, so a page's LSN does
# not say whether the deletes that were pruned are durable.  The pool outlives a backend's crash.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashNode;

my $node = DashNode->create('main', conf => <<~'CONF');
	wal_level = minimal
	max_wal_senders = 0
	restart_after_crash = on
	allow_in_place_tablespaces = on
	bgwriter_lru_maxpages = 0
	CONF

$node->sql("CREATE TABLESPACE elsewhere LOCATION ''");
for my $method (qw(btree dash))
{
	my $session = $node->session;

	$session->sql(<<~"SQL");
		CREATE TABLE t AS SELECT generate_series(1, 5000) AS k, 0 AS spare;
		CREATE UNIQUE INDEX t_k ON t USING $method (k);
		SELECT dash_prewarm(index) FROM dash_indexes;
		SET synchronous_commit = off;
		SET enable_seqscan = off;
		SET enable_bitmapscan = off;
		BEGIN;
		DELETE FROM t WHERE k = 7;
		SQL

	# The delete becomes durable, but its commit does not.
	$node->sql('CHECKPOINT');
	my $wal_writer = $node->suspend_wal_writer;
	my $error = $session->error_of(<<~'SQL');
		COMMIT;
		BEGIN;
		ALTER TABLE t SET TABLESPACE elsewhere;
		SELECT * FROM t WHERE k = 7;
		SELECT * FROM t WHERE k = 7;
		SQL
	$node->forget_log;
	kill 'KILL', $wal_writer;
	$node->wait_for_restart;
	$session->quit;
	die $error if $error;

	is($node->sql('SELECT count(*) FROM t WHERE k + 0 = 7'), 1, "$method: the crash undoes the delete");
	$node->index_matches_heap('t_k', "$method: the index finds the row");
	like($node->error_of('INSERT INTO t VALUES (7)'), qr/23505/, "$method: and refuses a duplicate");
	$node->sql('DROP TABLE t');
}

done_testing();
