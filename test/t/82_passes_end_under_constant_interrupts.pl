# An interrupt that ends nothing, such as the check for a lost client, does not make a pass over
# the pool start again.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashNode;

# dash_prewarm has nothing to read unless the pool is on disk.
my $node = DashNode->create('main', disk => 1);

# Long stored keys make a large pool, and slow passes, of few rows.
$node->sql(<<~'SQL');
	CREATE UNLOGGED TABLE t AS
		SELECT n, lpad(n::text, 200, 'x') AS k FROM generate_series(1, 100000) n;
	CREATE INDEX t_k ON t USING dash (k) WITH (store_keys = on, fillfactor = 10);
	DELETE FROM t WHERE n % 2 = 0;
	SQL

for my $statement (
	"SELECT dash_prewarm('t_k')",
	"SELECT dash_index_stats('t_k')",
	'VACUUM (INDEX_CLEANUP ON) t',
	"SELECT dash_verify('t_k')")
{
	is( $node->error_of(
			"SET client_connection_check_interval = 1; SET statement_timeout = '30s'; $statement"),
		'', "$statement ends");
}
is($node->sql("SELECT entries FROM dash_index_stats('t_k')"), 50000, 'the pool has the live rows');

done_testing();
