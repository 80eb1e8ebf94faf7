# On persistent memory, a pool is not believed if its crash was recovered without the library.
#
# That run cannot take the lost rows' entries out of the pool, and it reuses their TIDs and LSNs.
# A hook pretends that the pool directory is persistent memory.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashHooks;
use DashNode qw(wait_until);

$ENV{DASH_PRETEND_PMEM} = 1;
my $node = create_hooked_node('main', conf => <<~'CONF');
	restart_after_crash = off
	bgwriter_lru_maxpages = 0
	CONF

# On a busy server the first insert after a checkpoint's start, which flushes WAL, precedes its end.
sub insert_during_checkpoint
{
	my $backup = $node->session;

	$node->sql('CREATE TABLE dirty AS SELECT generate_series(1, 10000)');
	$backup->start("SELECT pg_backup_start('spread')");
	$node->wait_for("SELECT count(*) = 1 FROM pg_stat_activity WHERE wait_event = 'CheckpointWriteDelay'");
	$node->sql('INSERT INTO t VALUES (0)');
	$node->configure('checkpoint_completion_target = 0');
	$node->reload;
	$backup->result;
	$backup->quit;
	return;
}

# Commit rows whose WAL is not flushed, and have the server crash and stay down.
sub lose_rows
{
	my ($first) = @_;
	my $wal_writer = $node->suspend_wal_writer;
	my $error = $node->error_of("SET synchronous_commit = off; INSERT INTO t SELECT generate_series($first, $first + 99)");
	kill 'KILL', $wal_writer;
	wait_until('the server is down', sub { !-e $node->data_dir . '/postmaster.pid' });
	$node->stop('immediate', fail_ok => 1);
	die $error if $error;
	return;
}

sub lost_rows_stay_lost
{
	my ($name) = @_;

	$node->sql('INSERT INTO t SELECT -generate_series(1, 200)');
	return $node->index_is_sound('t_k', $name, probes => 'SELECT generate_series(1, 8000)');
}

sub run_without_library
{
	my ($first, $name) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	$node->configure("shared_preload_libraries = ''");
	$node->start;
	$node->sql("CREATE TABLE other_$first AS SELECT generate_series(1, 10000); CHECKPOINT");
	$node->configure("shared_preload_libraries = 'dash'");
	$node->crash;
	is($node->sql("SELECT count(*) FROM t WHERE k + 0 = $first + 99"), 0, "$name: rows are lost");
	return lost_rows_stay_lost($name);
}

$node->sql(<<~'SQL');
	CREATE TABLE t AS SELECT generate_series(1, 4000) AS k;
	CREATE INDEX t_k ON t USING dash (k) WITH (replicated = off);
	SQL
my $pool = $node->load_pool('t_k');

$node->sql('CHECKPOINT');
lose_rows(5000);
$node->start;
$node->crash;
$node->crash;
is($node->pool_of('t_k'), $pool, 'with the library, the pool is kept through crashes');
lost_rows_stay_lost('with the library');

$node->sql('CHECKPOINT');
lose_rows(6000);
run_without_library(6000, 'a run without it');

insert_during_checkpoint();
lose_rows(7000);
$node->start_fails_before_redo('a start with the library fails before redo');
run_without_library(7000, 'a run without it after that');

done_testing();
