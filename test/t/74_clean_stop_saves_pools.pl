# A clean stop seals the pools on disk that changed, and touches no others.  Those in memory end.

use strict;
use warnings FATAL => 'all';

use List::Util qw(uniq);
use PostgreSQL::Test::Utils;
use Test::More;

use DashFiles;
use DashHooks;
use DashMemory;
use DashNode qw(wait_until);

my $node = create_memory_node('main');

create_keys($node, 'passing', 20_000);
set_memory_limit($node, 2);
create_keys($node, $_, 10_000, with => 'fillfactor = 10') for qw(busy idle);
is(join(' ', map { place_of($node, $_) } qw(passing busy idle)), 'memory disk disk', 'pools are in both places');
$node->stop;
is(scalar pools_of(cluster_dir_of($node)), 2, 'a stop copies none to disk');
$node->start;
is(join(' ', map { place_of($node, $_) } qw(passing busy idle)), ' disk disk', 'and keeps those that are there');
like($node->error_of('INSERT INTO busy VALUES (1)'), qr/23505/, 'one refuses a duplicate');
$node->sql(add_keys('busy', 100));
$node->index_is_sound('busy_k', 'and takes new keys');
is(scalar $node->loads, 0, 'with no load');

# Any read or write would move one of these.
sub times_of
{
	my @paths = @_;

	return join ' ', uniq map { (stat)[ 8, 9 ] } @paths;
}

my @parts = parts_of($node->pool_of('idle_k'));
$node->index_matches_heap('idle_k', 'a pool that is only read');
utime 1, 1, @parts;
$node->sql(add_keys('busy', 1));
$node->stop;
is(times_of(@parts), '1', 'is not touched by a stop');
$node->start;
$node->index_is_sound("${_}_k", 'after another restart') for qw(busy idle);
is(scalar $node->loads, 0, 'still with no load');

$node->sql(add_keys('busy', 100));
arm('seal');
$node->stop('fast', fail_ok => 1);
ok(!is_armed('seal'), 'a stop is killed as it seals a pool');
wait_until('it starts again', sub { $node->start(fail_ok => 1) });
$node->index_is_sound("${_}_k", 'after a killed stop') for qw(busy idle);
is_deeply([ $node->loads('busy_k') ], ['the pool was not saved at a clean shutdown'], 'it costs a load');

$node->sql(add_keys('busy', 100));
chmod oct 400, parts_of($node->pool_of('busy_k'));
$node->forget_log;
$node->restart;
like($node->recent_log, qr/could not save the pool of index "busy_k": Permission denied/, 'a stop cannot seal a pool');
$node->index_is_sound("${_}_k", 'after that') for qw(busy idle);
is(scalar $node->loads, 1, 'only that pool is loaded');

SKIP:
{
	my $volume = small_volume(8) // skip 'needs a small volume', 6;
	my $disk = PostgreSQL::Test::Utils::tempdir;

	# A copy has holes where blocks were reserved, and a store to one would raise SIGBUS.
	$node->restart_with("dash.pool_directory = '$volume'", 'restart_after_crash = off');
	create_keys($node, 'restored', 5000, with => 'fillfactor = 10');
	my $pool = $node->pool_of('restored_k');
	$node->stop;
	my $reserved = disk_bytes($pool);
	system_or_bail('cp', '-a', '--sparse=always', $pool, "$disk/backup");
	replace_tree($pool, "$disk/backup");
	cmp_ok(disk_bytes($pool), '<', $reserved, 'a restored pool has holes');
	fill_volume($volume);
	$node->start;
	like($node->error_of(add_keys('restored', 50_000)), qr/\A\z|ERROR:  53100/,
		'on a full volume, inserts succeed or fail cleanly');
	$node->index_matches_heap('restored_k', 'and lookups are right');
	free_volume($volume);
	is($node->error_of(add_keys('restored', 5000)), '', 'with room, inserts succeed');
	$node->index_is_sound('restored_k', 'with room');
}

done_testing();
