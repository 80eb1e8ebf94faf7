# An owner who is no superuser drops a fresh copy of a database, while a worker is loading
# one of its pools and others are waiting for their turn.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashHooks;

my $node = create_hooked_node('main');
my @TABLES = qw(t1 t2 t3);

$node->sql('CREATE ROLE owner CREATEDB; CREATE DATABASE origin IS_TEMPLATE true');
$node->sql('CREATE EXTENSION dash', db => 'origin');
$node->sql(<<~"SQL", db => 'origin') for @TABLES;
	CREATE TABLE $_ AS SELECT generate_series(1, 4000) k;
	CREATE INDEX ${_}_k ON $_ USING dash (k)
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
			$node->want_pool("${_}_k", "SELECT FROM $_ WHERE k = 1", db => 'copy') for @TABLES;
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
