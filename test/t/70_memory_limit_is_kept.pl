# Pools take no more memory than the setting or the container allows, in all databases together.

use strict;
use warnings FATAL => 'all';

use File::Path qw(make_path);
use File::Temp;
use PostgreSQL::Test::Utils;
use Test::More;

use DashMemory;
use DashNode qw(wait_until);

my $groups = $ENV{DASH_CGROUP_ROOT} = PostgreSQL::Test::Utils::tempdir;
my $node = create_memory_node('main');

create_keys($node, 'unset', 5000);
is(place_of($node, 'unset'), 'memory', 'with no setting, a new pool is in memory');

set_memory_limit($node, 0);
create_keys($node, 'never', 5000);
is(place_of($node, 'never'), 'disk', 'with 0, a new pool is on disk');
wait_until('the memory is given back', sub { arena_bytes($node) == 0 });
$node->index_is_sound('unset_k', 'with 0, a pool leaves memory');
is(place_of($node, 'unset'), 'disk', 'and is loaded on disk when it is wanted');
is(times_logged($node, qr/not all dash pools fit/), 0, 'which is no cause for complaint');

my @databases = qw(postgres second third);
set_memory_limit($node, 4);
for my $db (@databases[ 1, 2 ])
{
	$node->sql("CREATE DATABASE $db");
	$node->sql(q{CREATE EXTENSION dash; UPDATE pg_proc SET probin = 'dash' WHERE probin ~ 'dash'},
		db => $db);
}
create_keys($node, 'large', 80_000, db => $_) for @databases;
is(join(' ', map { place_of($node, 'large', db => $_) } @databases),
	'memory disk disk', 'a pool in one database leaves no room for those of others');
is($node->sql('TABLE dash_memory'), arena_bytes($node) . '|' . 4 * $MB, 'dash_memory shows what is really taken');
is(times_logged($node, qr/not all dash pools fit.*\n.*\n.*HINT:  Raise dash.memory_limit/),
	1, 'the log says so once, with the fix');

SKIP:
{
	skip 'needs control groups', 9 unless slurp_file('/proc/self/cgroup') =~ /^0::|:memory:/m;

	# A container of 8 MB, as both versions of control groups would show it.
	make_path("$groups/memory");
	append_to_file("$groups/$_", 8 * $MB . "\n") for qw(memory.max memory/memory.limit_in_bytes);
	$node->restart_with('dash.memory_limit = -1');
	create_keys($node, 'within', 20_000);
	create_keys($node, 'beyond', 100_000);
	is(place_of($node, 'within'), 'memory', 'in a container, a small pool is in memory');
	is(place_of($node, 'beyond'), 'disk', 'but not one that exceeds a quarter of it');

	set_memory_limit($node, 1000);
	create_keys($node, 'allowed', 100_000);
	create_keys($node, 'too_much', 40_000, with => 'fillfactor = 10');
	is(place_of($node, 'allowed'), 'memory', 'a setting may ask for more');
	is(place_of($node, 'too_much'), 'disk', 'but not for more than the container has');

	append_to_file("$groups/$_", 12 * $MB . "\n") for qw(memory.current memory/memory.usage_in_bytes);
	wait_until('the memory is given back', sub { arena_bytes($node) == 0 });
	$node->sql("SELECT dash_prewarm('within_k')");
	is(place_of($node, 'within'), 'disk', 'pools leave when others fill the container');
	is(times_logged($node, qr/HINT:  Add memory/), 1, 'which is logged once');

	set_memory_limit($node, 0);
	$node->crash;
	$node->index_is_sound('beyond_k', 'loaded in a dozen passes, as so little may stay dirty');
	unlink "$groups/memory.max", "$groups/memory/memory.limit_in_bytes";
}

my $pools = File::Temp->newdir(DIR => '/dev/shm');
$node->restart_with("dash.pool_directory = '$pools'", 'dash.memory_limit = -1');
create_keys($node, 'explicit', 5000);
like($node->pool_of('explicit_k'), qr/^\Q$pools\E/, 'a pool directory on tmpfs keeps its pools');
is(arena_of($node), undef, 'and no other memory is used');
$node->stop;

done_testing();
