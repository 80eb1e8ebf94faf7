# A pool stays for as long as some outcome of a transaction may still need it.

use strict;
use warnings FATAL => 'all';

use PostgreSQL::Test::Utils;
use Test::More;

use DashFiles;
use DashHooks;
use DashNode qw(wait_until);

# Builds then make pools, however few the rows.
$ENV{DASH_POOL_ALWAYS} = 1;
my $node = create_hooked_node('main', disk => 1);
my $tablespace = PostgreSQL::Test::Utils::tempdir;

# Returns once a sweep has run that began after this call.
sub await_sweep
{
	$node->sql('CREATE TABLE bait AS SELECT generate_series(1, 2000) AS k;
		CREATE INDEX bait_k ON bait USING dash (k)');
	my $pool = $node->pool_of('bait_k');
	$node->sql('DROP TABLE bait');
	wait_until('a sweep has run', sub { !-e $pool });
	return;
}

my %statements = (
	drop_index => 'DROP INDEX %s_k',
	drop_table => 'DROP TABLE %s',
	truncated => q{TRUNCATE %1$s; INSERT INTO %1$s SELECT generate_series(501, 2500); SELECT dash_prewarm('%1$s_k')},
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

	# A pool belongs to one file, so the copy in another tablespace needs its own.
	is($node->sql(<<~'SQL'), '', "$name: no pool is lost");
		SELECT "index" FROM dash_indexes WHERE pool_path IS NULL AND "index"::text <> 'moved_k'
		SQL
	$node->indexes_are_sound({ map { ("${_}_k" => 'SELECT generate_series(1, 2500)') } @survivors }, $name);
	is($node->loads - $node->loads('moved_k'), 0, "$name: no load");
	return;
}

$node->sql("CREATE TABLESPACE elsewhere LOCATION '$tablespace'");
$node->sql(<<~"SQL") for @tables;
	CREATE TABLE $_ AS SELECT generate_series(1, 2000) AS k;
	CREATE INDEX ${_}_k ON $_ USING dash (k);
	SQL

$node->sql("BEGIN; $ddl DROP EXTENSION dash CASCADE; ROLLBACK");
$node->sql("BEGIN; SAVEPOINT s; $ddl ROLLBACK TO s; COMMIT");
all_are_whole('rolled back', @tables);

# The copy of an index's file gets entries that the original never had, and loses
# some that it has.  Afterwards other rows take the TIDs.
my $original = $node->pool_of('moved_k');
$node->sql(<<~'SQL');
	DELETE FROM moved WHERE k > 1900;
	BEGIN;
	ALTER INDEX moved_k SET TABLESPACE elsewhere;
	INSERT INTO moved SELECT generate_series(2001, 2500);
	SET LOCAL enable_seqscan = off;
	SELECT (SELECT count(*) FROM moved WHERE k = n) FROM generate_series(1, 2500) n;
	ROLLBACK;
	VACUUM (INDEX_CLEANUP ON) moved;
	INSERT INTO moved SELECT -generate_series(1, 1000);
	SQL
all_are_whole('written after a SET TABLESPACE that is rolled back', 'moved');
is($node->pool_of('moved_k'), $original, 'the index has its original pool');

$node->sql("BEGIN; $ddl PREPARE TRANSACTION 'ddl'");
$node->kill_backend;
$node->sql("ROLLBACK PREPARED 'ddl'");
all_are_whole('prepared, and rolled back after a crash', @tables);

# A new table is hidden from the sweep, rather than locked against it.
my $creation = 'CREATE TABLE %1$s AS SELECT generate_series(1, 2000) AS k;
	CREATE INDEX %1$s_k ON %1$s USING dash (k);';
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
is(scalar pools_of(cluster_dir_of($node)), scalar @survivors, 'no other pool is left');

done_testing();
