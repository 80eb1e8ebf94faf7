# A build tells the planner how many rows the table has, as a btree's does.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashNode;

# From 18 the count is recorded only where autovacuum is on.  This one never gets to work.
my $node = DashNode->create('main', conf => <<~'CONF');
	autovacuum = on
	autovacuum_naptime = 1d
	CONF
my $session = $node->session;

# Some pages are clean and some are not, and there are enough to be shared out among workers.
$session->sql(<<~'SQL');
	CREATE TABLE t (k int, padding char(500) DEFAULT '') WITH (fillfactor = 10, parallel_workers = 2);
	INSERT INTO t SELECT nullif(i, 5) FROM generate_series(1, 2500) i;
	UPDATE t SET padding = 'changed' WHERE k % 7 = 0;
	DELETE FROM t WHERE k % 100 = 1;
	SQL

for my $build ([ btree => 0 ], [ dash => 0 ], [ dash => 2 ])
{
	my ($method, $workers) = @$build;

	is($session->sql(<<~"SQL"), 2476, "$method with $workers workers");
		UPDATE pg_class SET reltuples = 1 WHERE oid = 't'::regclass;
		BEGIN;
		DELETE FROM t WHERE k = 2;
		INSERT INTO t VALUES (0), (0);
		SET max_parallel_maintenance_workers = $workers;
		CREATE INDEX ON t USING $method (k);
		SELECT reltuples FROM pg_class WHERE oid = 't'::regclass;
		ROLLBACK;
		SQL
}

$session->quit;
done_testing();
