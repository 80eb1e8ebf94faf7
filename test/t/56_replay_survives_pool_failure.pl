# A standby goes on replaying, and answering, whatever happens to its pool directory.
use strict;
use warnings FATAL => 'all';

use Test::More;

use File::Find;
use File::Path qw(remove_tree);

use DashFiles;
use DashNode qw(wait_until);
use DashStandby;

my $primary = DashNode->create('primary');
$primary->sql(<<~'SQL');
	CREATE TABLE t AS SELECT generate_series(1, 2000)::bigint k;
	CREATE INDEX t_k ON t USING dash (k)
	SQL

my $volume = small_volume(3);
my $directory = ($volume || $primary->basedir) . '/pools';
mkdir $directory or die "could not create $directory: $!";
my $standby = DashStandby->follow('standby', $primary, disk => 1, conf => "dash.pool_directory = '$directory'");
$standby->load_pool('t_k');

my $session;
my $last_key = 2000;

sub start_session
{
	$session->quit if $session;
	$session = $standby->session;
	$session->sql(<<~'SQL');
		SET enable_seqscan = off;
		SET plan_cache_mode = force_generic_plan;
		PREPARE lookup (bigint) AS SELECT count(*) FROM t WHERE k = $1
		SQL
	return;
}

# The plan is made while the pool works, and is run when it does not.
sub cache_plan
{
	start_session();
	$session->sql('EXPLAIN ANALYZE EXECUTE lookup(1)') =~ /t_k/ or die 'the index is not used';
	return;
}

sub replay_goes_on
{
	my ($name, $rows) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	$primary->sql("INSERT INTO t SELECT $last_key + generate_series(1, $rows)");
	$last_key += $rows;
	$standby->catch_up;
	is($session->sql("EXECUTE lookup($last_key)"), 1, "$name: a cached plan finds the last row");
	is($session->sql("SELECT count(*) FROM t WHERE k = $last_key"), 1, "$name: so does a new one");
	return;
}

sub pool_comes_back
{
	my ($name) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	wait_until('lookups have had the pool loaded', sub { $standby->sql(<<~'SQL') eq 't' });
		SET enable_seqscan = off;
		SELECT sum((SELECT count(*) FROM t WHERE k = n)) FROM generate_series(1, 100) n \gset
		SELECT state = 'ready' AND pool_path IS NOT NULL FROM dash_indexes
		SQL
	$standby->index_matches_heap('t_k', "$name: the pool comes back");
	return;
}

sub set_modes
{
	my ($mode) = @_;

	find(sub { chmod $mode, $_ }, $directory);
	return;
}

SKIP:
{
	skip 'no small volume to fill', 8 unless $volume;

	cache_plan();
	fill_volume($volume);
	replay_goes_on('full volume', 50_000);
	like($standby->recent_log, qr/No space left on device/, 'the log names the cause');

	free_volume($volume);
	pool_comes_back('full volume');

	$standby->stop;
	remove_tree($directory, { keep_root => 1 });
	fill_volume($volume);
	$standby->start;
	start_session();
	replay_goes_on('start on a full volume', 100);
	like($standby->index_info('t_k', 'state'), qr/waiting|rebuilding/, 'dash_indexes shows no pool');
	free_volume($volume);
	pool_comes_back('start on a full volume');
}

# Replay has the pool open.  It cannot grow it.
cache_plan();
replay_goes_on('writable directory', 1);
$standby->forget_log;
set_modes(oct 500);
replay_goes_on('unwritable directory', 100_000);
like($standby->recent_log, qr/Permission denied/, 'the log names the cause');
like($standby->index_info('t_k', 'state'), qr/waiting|rebuilding/, 'dash_indexes shows no pool');
set_modes(oct 700);
pool_comes_back('unwritable directory');

# From here on the session has the pool mapped, while replay has never opened it.
cache_plan();
set_modes(oct 500);
replay_goes_on('replay cannot open the pool', 1);
set_modes(oct 700);
pool_comes_back('replay cannot open the pool');

cache_plan();
remove_tree($standby->pool_of('t_k'));
set_modes(oct 500);
replay_goes_on('pool removed', 1);
set_modes(oct 700);
pool_comes_back('pool removed');

$session->quit;

done_testing();
