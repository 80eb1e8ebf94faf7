# A pool stays for as long as some outcome of a transaction may still need it.

use strict;
use warnings FATAL => 'all';

use PostgreSQL::Test::Utils;
use Test::More;

use DashFiles;
use DashNode qw(wait_until);

my $node = DashNode->create('main');
my $tablespace = PostgreSQL::Test::Utils::tempdir;

# Returns once a sweep has run that began after this call.
sub await_sweep
{
	$node->sql('CREATE TABLE bait AS SELECT 1 AS k; CREATE INDEX bait_k ON bait USING dash (k)');
	my $pool = $node->index_info('bait_k', 'pool_path');
	$node->sql('DROP TABLE bait');
	wait_until('a sweep has run', sub { !-e $pool });
	return;
}

my %statements = (
	drop_index => 'DROP INDEX %s_k',
	drop_table => 'DROP TABLE %s',
	truncated => 'TRUNCATE %1$s; INSERT INTO %1$s SELECT generate_series(501, 1500)',
	reindexed => 'REINDEX TABLE %s',
	rewritten => 'ALTER TABLE %s ALTER k TYPE bigint USING k + 500',
	retyped => 'ALTER TABLE %s ALTER k TYPE int',
	moved => 'ALTER INDEX %s_k SET TABLESPACE elsewhere');
my @tables = sort keys %statements;
my $ddl = join '', map { sprintf "$statements{$_};", $_ } @tables;

sub all_are_whole
{
	my ($name, @survivors) = @_;

	await_sweep();
	$node->index_is_sound("${_}_k", $name, probes => 'SELECT generate_series(1, 1500)')
	  for @survivors;
	is(scalar $node->rebuilds, 0, "$name: no rebuild");
	return;
}

$node->sql("CREATE TABLESPACE elsewhere LOCATION '$tablespace'");
$node->sql(<<~"SQL") for @tables;
	CREATE TABLE $_ AS SELECT generate_series(1, 1000) AS k;
	CREATE INDEX ${_}_k ON $_ USING dash (k);
	SQL

$node->sql("BEGIN; $ddl DROP EXTENSION dash CASCADE; ROLLBACK");
$node->sql("BEGIN; SAVEPOINT s; $ddl ROLLBACK TO s; COMMIT");
all_are_whole('rolled back', @tables);

$node->sql("BEGIN; $ddl PREPARE TRANSACTION 'ddl'");
$node->crash;
$node->sql("ROLLBACK PREPARED 'ddl'");
all_are_whole('prepared, and rolled back after a crash', @tables);

# A new table is hidden from the sweep, rather than locked against it.
my $creation = 'CREATE TABLE %1$s AS SELECT 1 AS k; CREATE INDEX %1$s_k ON %1$s USING dash (k);';
my $session = $node->session;
$session->sql('BEGIN;' . sprintf $creation, 'running');
$node->sql('BEGIN;' . sprintf($creation, 'prepared') . "PREPARE TRANSACTION 'creation'");
await_sweep();
$session->sql('COMMIT');
$session->quit;

$node->sql("BEGIN; $ddl PREPARE TRANSACTION 'ddl'");
$node->restart;
$node->sql("COMMIT PREPARED 'ddl'");
await_sweep();
$node->sql("COMMIT PREPARED 'creation'");

my @survivors = ('running', 'prepared', grep { !/^drop/ } @tables);
all_are_whole('prepared, and committed after a restart', @survivors);
is(scalar index_directories(home_of($node)), scalar @survivors, 'no other pool is left');

done_testing();
