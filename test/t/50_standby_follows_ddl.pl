# A standby answers through every dash index of its primary, however and whenever
# the index was made, and removes the pools of those that are gone.
use strict;
use warnings FATAL => 'all';

use Test::More;

use DashNode qw(wait_until);
use DashStandby;
use DashTickets;

my $primary = DashNode->create('primary', conf => 'allow_in_place_tablespaces = on');
create_tickets($primary, 4000);
my $standby = DashStandby->follow('standby', $primary, disk => 1);
my $session = $standby->session;

# The same session asks every time, so it must let go of each pool that is replaced.
sub standby_follows
{
	my ($name) = @_;

	$standby->catch_up;
	load_ticket_pools($standby);
	add_tickets($primary, 900, 1100);
	$standby->catch_up;
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return tickets_match($session, $name);
}

sub pool_paths
{
	my (%options) = @_;

	return split /\n/, $standby->sql('SELECT pool_path FROM dash_indexes', %options);
}

sub pools_are_removed
{
	my ($name, $cause, %options) = @_;
	my @paths = pool_paths(%options);

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	is(scalar(grep { -d } @paths), 5, "$name: the pools were there");
	$primary->sql($cause);
	wait_until("$name removes the pools", sub { !grep { -e } @paths });
	return;
}

standby_follows('indexes older than the base backup');

$session->sql('PREPARE lookup AS SELECT count(*) FROM tickets WHERE extendible = 2001');
is($session->sql('EXECUTE lookup'), 0, 'a cached plan finds no row yet');
$standby->forget_log;
add_tickets($primary, 2001, 2001);
$standby->catch_up;
is($session->sql('EXECUTE lookup'), 1, 'and finds it once it is replayed');
$primary->sql('DELETE FROM tickets WHERE k = 2001');

$primary->sql('BEGIN; REINDEX TABLE tickets; TRUNCATE tickets; DROP TABLE tickets; ROLLBACK');
standby_follows('DDL that is rolled back');
is(scalar $standby->loads, 0, 'neither new rows nor that DDL cause a load');

pools_are_removed('REINDEX', 'REINDEX TABLE tickets');
standby_follows('REINDEX');

$primary->sql('REINDEX TABLE CONCURRENTLY tickets');
standby_follows('REINDEX CONCURRENTLY');

$primary->sql('DELETE FROM tickets WHERE k % 8 = 0; VACUUM FULL tickets');
standby_follows('VACUUM FULL');

$primary->sql(<<~'SQL');
	CREATE TABLESPACE elsewhere LOCATION '';
	ALTER INDEX tickets_linear SET TABLESPACE elsewhere
	SQL
standby_follows('SET TABLESPACE');

pools_are_removed('TRUNCATE', 'TRUNCATE tickets');
$standby->catch_up;
tickets_match($session, 'an empty table');
standby_follows('the first rows after TRUNCATE');
is(scalar(grep { $_ } pool_paths()), 0, 'which need no pool');
add_tickets($primary, 1, 2000) for 1 .. 2;
standby_follows('indexes that outgrow their pages');
is(scalar(grep { $_ } pool_paths()), 5, 'and get pools');

$primary->sql(<<~'SQL');
	BEGIN;
	TRUNCATE tickets;
	INSERT INTO tickets (k) SELECT n % 1000 + 1 FROM generate_series(1, 4000) n;
	TRUNCATE tickets;
	INSERT INTO tickets (k) SELECT n % 1000 + 501 FROM generate_series(1, 4000) n;
	COMMIT
	SQL
standby_follows('two TRUNCATEs in one transaction');

pools_are_removed('DROP TABLE', 'DROP TABLE tickets');
create_tickets($primary, 4000);
standby_follows('indexes newer than the base backup');
$session->quit;

# The second copy has the OID and the build ids of the first, but not its rows.
for my $strategy (qw(wal_log file_copy))
{
	$standby->sql('SELECT pg_wal_replay_pause()');
	$primary->sql(<<~"SQL", db => 'template1');
		DROP DATABASE IF EXISTS copy;
		CREATE DATABASE copy TEMPLATE postgres OID 100000 STRATEGY $strategy
		SQL
	$standby->sql('SELECT pg_wal_replay_resume()');
	$standby->catch_up;
	load_ticket_pools($standby, db => 'copy');
	tickets_match($standby, "a database copied by $strategy", db => 'copy');
	$primary->sql('UPDATE tickets SET k = k % 2000 + 1; VACUUM tickets', db => 'copy');
	$standby->catch_up;
	tickets_match($standby, 'and changed', db => 'copy');
}
pools_are_removed('DROP DATABASE', 'DROP DATABASE copy', db => 'copy');

done_testing();
