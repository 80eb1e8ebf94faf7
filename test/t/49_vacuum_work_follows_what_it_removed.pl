# Only a VACUUM that has removed much makes a pass over the pool, and replay never does.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashHooks;
use DashNode qw(wait_until);
use DashStandby;

my $primary = create_hooked_node('primary');
my $standby = DashStandby->follow('standby', $primary);

sub remove_rows
{
	my ($condition) = @_;

	return $primary->sql("DELETE FROM t WHERE $condition; VACUUM (INDEX_CLEANUP ON, TRUNCATE OFF) t");
}

$primary->sql('CREATE TABLE t AS SELECT generate_series(1, 100000) AS k; CREATE INDEX t_k ON t USING dash (k)');
$standby->catch_up;
$standby->wait_for("SELECT state = 'ready' AND location IS NOT NULL FROM dash_indexes");
my %full = map { $_->name => $_->index_info('t_k', 'pool_bytes') } $primary, $standby;

# Whoever began a pass would be killed.
arm('shrink');
remove_rows('k <= 1000');
$standby->catch_up;
ok(is_armed('shrink'), 'a few rows are removed with no pass on either server');
unlink "$ENV{DASH_KILL_DIR}/shrink";

$standby->sql('SELECT pg_wal_replay_pause()');
remove_rows('k % 10 <> 0');
cmp_ok($primary->index_info('t_k', 'pool_bytes'), '<', $full{primary} / 2, 'after many, VACUUM gives space back');

my $shrinker = stop_at($standby, 'shrink', sub { $standby->sql('SELECT pg_wal_replay_resume()') });
is($standby->sql("SELECT backend_type FROM pg_stat_activity WHERE pid = $shrinker"),
	'dash launcher', "on the standby that is the launcher's job");
$standby->catch_up;
resume($shrinker);
$standby->wait_for("SELECT pool_bytes < $full{standby} / 2 FROM dash_indexes");
$standby->index_is_sound('t_k', 'replay has gone on meanwhile');

done_testing();
