# An owner who is no superuser drops a fresh copy of a database with 2,000 indexes, while a
# worker is loading their pools.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashHooks;
use DashNode qw(wait_until);

my $node = create_hooked_node('main', conf => 'log_statement = none');

$node->sql('CREATE ROLE owner CREATEDB; CREATE DATABASE origin IS_TEMPLATE true');

# The indexes of one table in ten have pools.
$node->sql(<<~'SQL', db => 'origin');
	CREATE EXTENSION dash;
	DO $$ BEGIN
		FOR t IN 1 .. 100 LOOP
			EXECUTE format('CREATE TABLE t%s AS SELECT generate_series(1, %s) k', t,
				CASE t % 10 WHEN 1 THEN 2000 ELSE 1 END);
			FOR i IN 1 .. 20 LOOP
				EXECUTE format('CREATE INDEX i%s_%s ON t%1$s USING dash (k)', t, i);
			END LOOP;
			COMMIT;
		END LOOP;
	END $$
	SQL

my $owner = $node->session;
$owner->sql('SET SESSION AUTHORIZATION owner');

for my $drop ('DROP DATABASE copy', 'DROP DATABASE copy WITH (FORCE)')
{
	my $worker = stop_at(
		$node,
		'load-chunk',
		sub {
			$owner->sql('CREATE DATABASE copy TEMPLATE origin STRATEGY file_copy');
			$node->sql('SELECT count(*) FROM dash_indexes', db => 'copy');
		});
	is($node->sql("SELECT datname FROM pg_stat_activity WHERE pid = $worker"),
		'copy', 'a worker is in the copy');

	$owner->start($drop);
	$node->wait_for(
		"SELECT query LIKE 'DROP%' AND query_start < now() - interval '50 ms'
		 FROM pg_stat_activity WHERE pid = " . $owner->pid);
	resume($worker);
	is(($owner->result)[1], '', "$drop succeeds");
}
$owner->quit;

done_testing();
