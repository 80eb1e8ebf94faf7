# A backend is killed at each step of an insert, split, VACUUM, recovery, load and build.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashFiles;
use DashHooks;
use DashNode qw(wait_until);

my $node = create_hooked_node('main');

my @GROWING = qw(page-appended insert displace stash append commit split-allocated
  split-copied split-linked split-committed);
my @SHRINKING = qw(delete vacuum-page shrink merge-copied merge-linked punch);
my @kinds = (
	{   options => 'scheme = extendible',
		type => 'bigint',
		growing => [ @GROWING, 'double' ],
		shrinking => [ @SHRINKING, 'halve' ]
	},
	{   options => 'scheme = linear',
		type => 'bigint',
		growing => [ @GROWING, 'expand' ],
		shrinking => \@SHRINKING
	},
	{   options => 'store_keys = on',
		type => 'text',
		growing => [qw(page-appended insert commit split-copied split-committed)],
		shrinking => [qw(delete vacuum-page merge-linked)]
	});

my ($kind, $keys_used, $pool);
my $LOAD = "SELECT dash_prewarm('t_k') \\gset\n";
my $POOL = 'SELECT pool_path FROM dash_indexes';

# The statement that adds new keys, some of them many times.
sub growth
{
	my ($count) = @_;
	my $first = $keys_used + 1;

	$keys_used += $count;
	return "INSERT INTO t SELECT n FROM generate_series($first, $keys_used) n,
		generate_series(0, 10 * (n % 100 = 0)::int);";
}

sub start_afresh
{
	my ($count) = @_;

	$keys_used = 0;
	$pool = $node->sql(<<~"SQL");
		DROP TABLE IF EXISTS t;
		CREATE TABLE t (k $kind->{type});
		CREATE INDEX t_k ON t USING dash (k) WITH ($kind->{options});
		@{[ growth($count) ]}
		$LOAD
		CHECKPOINT;
		$POOL
		SQL
	return;
}

# Run what $work returns until a backend dies at the point.
sub kill_at
{
	my ($point, $work) = @_;

	$node->forget_log;
	arm($point);
	for (1 .. 50)
	{
		$node->error_of($work->());
		last unless is_armed($point);
	}
	die "$point was never reached" if is_armed($point);
	$node->wait_for_restart;
	return;
}

sub nothing_is_lost
{
	my ($point) = @_;
	my $name = "$kind->{options}, killed at $point";
	my $probes = "SELECT generate_series(1, $keys_used)::$kind->{type}";
	my $session = $node->session;
	my %options = (probes => $probes, session => $session);

	$node->index_matches_heap('t_k', "$name: the first answers are right", %options);
	$session->sql(growth(1000) . 'VACUUM t');
	$node->index_is_sound('t_k', "$name, and written again", %options);
	is($session->sql($POOL), $pool, "$name: the pool is kept") unless $point =~ /^load/;
	$session->quit;
	return;
}

for (@kinds)
{
	$kind = $_;
	for my $point (@{ $kind->{growing} })
	{
		start_afresh(4000);
		kill_at($point, sub { growth(500) });
		nothing_is_lost($point);
	}
	for my $point (@{ $kind->{shrinking} })
	{
		start_afresh(4000);
		$node->sql(growth(20_000) . 'DELETE FROM t WHERE k::bigint % 50 <> 0');
		kill_at($point, sub { 'VACUUM t' });
		nothing_is_lost($point);
	}
}

# The first pool of an index that outgrows its pages.
for my $point (qw(load-format load-chunk load-switch))
{
	start_afresh(100);
	kill_at($point, sub { growth(4000) . $LOAD });
	nothing_is_lost($point);
}

# Only the build of a large index makes a pool.
start_afresh(30_000);
kill_at('build', sub { 'REINDEX INDEX t_k' });
nothing_is_lost('build');
wait_until('the unfinished pool is removed', sub { pools_in_memory($node) == 1 });

# From 18, a postmaster that sees the startup process die before it has heard that redo began takes
# that for a part of the first crash.  It then neither logs it nor exits.
sub second_victim_is_dead
{
	my $log = $node->recent_log;
	my ($startup) = $log =~ /\[(\d+)\][^\n]*database system was interrupted/;

	return 1 if $log =~ /signal 9.*(?:signal 9|startup process failure)/s;
	return $node->pg_version >= 18 && $log !~ /ready to accept/ && $startup && !kill 0, $startup;
}

# The second kill hits the repair of what the first one left.  If that is the startup
# process's work, the postmaster gives up, so this takes pools that outlive it.
$ENV{DASH_PRETEND_PMEM} = 1;
$node->restart;
for (@kinds)
{
	$kind = $_;
	for my $point (qw(recover-pool recover-segment))
	{
		start_afresh(4000);
		$node->forget_log;
		arm('split-linked');
		arm($point);
		$node->error_of(growth(20_000));

		# While the server is down, psql may be gone before it has been given the statement.
		wait_until("$point is reached", sub { eval { $node->error_of(growth(10)); !is_armed($point) } });
		ok(!is_armed('split-linked'), "$point was reached after a kill in a split");
		wait_until('the second victim is dead', \&second_victim_is_dead);
		$node->stop('immediate', fail_ok => 1);
		$node->start;
		nothing_is_lost($point);
	}
}

done_testing();
