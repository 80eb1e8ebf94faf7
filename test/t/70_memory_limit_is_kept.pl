# Pools take no more memory than the setting or the container allows, in all databases together.

use strict;
use warnings FATAL => 'all';

use File::Path qw(make_path);
use PostgreSQL::Test::Utils;
use Test::More;

use DashFiles;
use DashMemory;
use DashNode qw(wait_until);

my $memory = memory_directory();
my $groups = $ENV{DASH_CGROUP_ROOT} = PostgreSQL::Test::Utils::tempdir;
my $node = create_memory_node('main', $memory);

create_keys($node, 'unset', 5000);
is(place_of($node, 'unset'), 'memory', 'with no setting, a new pool is in memory');

set_memory_limit($node, 0);
wait_for_place($node, 'unset', 'disk');
create_keys($node, 'never', 5000);
is(place_of($node, 'never'), 'disk', 'with 0, a new pool is on disk');
wait_until('the memory is given back', sub { !entries_of($memory) });
$node->index_is_sound('unset_k', 'with 0, a pool leaves memory');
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
cmp_ok(disk_bytes($memory), '<=', 4 * $MB, 'the limit is kept');
is(times_logged($node, qr/not all dash pools fit.*\n.*\n.*HINT:  Raise dash.memory_limit/),
	1, 'the log says so once, with the fix');

SKIP:
{
	skip 'needs control groups', 6 unless slurp_file('/proc/self/cgroup') =~ /^0::|:memory:/m;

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

	set_memory_limit($node, 0);
	$node->crash;
	$node->wait_for_pool('beyond_k');
	$node->index_is_sound('beyond_k', 'loaded in a dozen passes, as so little may stay dirty');
	unlink "$groups/memory.max", "$groups/memory/memory.limit_in_bytes";
}

my $pools = memory_directory();
$node->restart_with("dash.pool_directory = '$pools'", 'dash.memory_limit = -1');
create_keys($node, 'explicit', 5000);
like($node->pool_of('explicit_k'), qr/^\Q$pools\E/, 'a pool directory on tmpfs keeps its pools');
is_deeply([ entries_of($memory) ], [], 'and the memory directory is not used');

done_testing();
