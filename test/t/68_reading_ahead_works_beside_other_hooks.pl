# Other extensions' planner and executor hooks see a join that reads ahead, whether they are
# loaded before dash or after it.
use strict;
use warnings FATAL => 'all';

use DashNode;
use Test::More;

my $JOIN = 'SELECT count(*), sum(n) FROM generate_series(1, 100) i JOIN t ON k = i';

my $node = DashNode->create('main', conf => <<~'CONF');
	dash.min_read_ahead_table_size = 0
	enable_hashjoin = off
	enable_mergejoin = off
	auto_explain.log_min_duration = 0
	auto_explain.log_analyze = on
	pg_stat_statements.track_planning = on
	pg_stat_statements.save = off
	CONF
$node->sql(<<~'SQL');
	CREATE EXTENSION pg_stat_statements;
	CREATE TABLE t AS SELECT i AS k, 2 * i AS n FROM generate_series(1, 5000) i;
	CREATE INDEX t_idx ON t USING dash (k);
	ANALYZE t
	SQL

for my $libraries ('dash, auto_explain, pg_stat_statements', 'auto_explain, pg_stat_statements, dash')
{
	$node->restart_with("shared_preload_libraries = '$libraries'");
	$node->sql("SELECT dash_prewarm('t_idx')");
	my $offset = -s $node->logfile;

	is($node->sql($JOIN), '100|10100', "$libraries: the join is right");
	like(
		substr(PostgreSQL::Test::Utils::slurp_file($node->logfile), $offset),
		qr/Custom Scan \(Dash Read Ahead\).*\s+Indexes: t_idx\s+Rows Read Ahead: 99\b/,
		"$libraries: auto_explain shows that it read ahead");
	is($node->sql("SELECT plans, calls, rows FROM pg_stat_statements WHERE query ~ '^SELECT count'"),
		'1|1|1', "$libraries: pg_stat_statements counts it");
}

done_testing();
