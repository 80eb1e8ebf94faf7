# A clean stop saves the pools that changed, and only those.  One that fails costs a load.

use strict;
use warnings FATAL => 'all';

use List::Util qw(uniq);
use PostgreSQL::Test::Utils;
use Test::More;

use DashFiles;
use DashHooks;
use DashMemory;
use DashNode qw(wait_until);

# The pool directory is a link, so that a full volume can take its place.
my $disk = PostgreSQL::Test::Utils::tempdir;
my $pools = PostgreSQL::Test::Utils::tempdir . '/pools';
symlink $disk, $pools or die "could not make $pools: $!";
my $memory = memory_directory();
my $node = create_memory_node('main', $memory, "dash.pool_directory = '$pools'");

create_keys($node, $_, 20_000) for qw(busy idle);
is(place_of($node, 'busy'), 'memory', 'a pool is in memory');
$node->restart;
is(place_of($node, 'busy'), 'disk', 'after a restart it is ready on disk');
like($node->error_of('INSERT INTO busy VALUES (1)'), qr/23505/, 'where it refuses a duplicate');
$node->sql(add_keys('busy', 100));
$node->index_is_sound('busy_k', 'and takes new keys');
is(scalar $node->loads, 0, 'with no load');

# It takes the launcher two rounds to seal a pool that has been written.
sub let_rounds_pass
{
	resume(stop_at($node, 'seal', sub { $node->sql(add_keys('busy', 1)) }));
	return;
}

# Any read or write would move one of these.
sub times_of
{
	my @paths = @_;

	return join ' ', uniq map { (stat)[ 8, 9 ] } @paths;
}

my @parts = parts_of($node->pool_of('idle_k'));
$node->index_matches_heap('idle_k', 'a pool that is only read');
set_memory_limit($node, 0);
let_rounds_pass();
$node->wait_for("SELECT count(*) = 0 FROM pg_stat_activity WHERE backend_type = 'dash worker'");
utime 1, 1, @parts;
let_rounds_pass();
is(times_of(@parts), '1', 'the launcher does not read it');
$node->sql(add_keys('busy', 1));
$node->configure('dash.memory_limit = -1');
$node->stop;
is(times_of(@parts), '1', 'nor does a stop touch it');
$node->start;
$node->index_is_sound("${_}_k", 'after another restart') for qw(busy idle);
is(scalar $node->loads, 0, 'still with no load');

$node->sql('REINDEX TABLE busy;' . add_keys('busy', 100));
arm('seal');
$node->stop('fast', fail_ok => 1);
ok(!is_armed('seal'), 'a stop is killed after it has copied a pool');
wait_until('it starts again', sub { $node->start(fail_ok => 1) });
$node->wait_for_pool('busy_k');
$node->index_is_sound("${_}_k", 'after a killed stop') for qw(busy idle);
is_deeply([ $node->loads('busy_k') ], ['the pool was not saved at a clean shutdown'], 'it costs a load');

SKIP:
{
	my $volume = small_volume(8) // skip 'needs a small volume', 12;

	is(place_of($node, 'busy'), 'memory', 'the pool is in memory again');
	fill_volume($volume);
	$node->forget_log;
	unlink $pools;
	symlink $volume, $pools;
	$node->stop;
	like($node->recent_log, qr/could not save the pool of index "busy_k": No space left on device/,
		'a stop finds the disk full');
	is_deeply([ entries_of($memory), glob "'$volume'/*/*" ], [], 'it leaves nothing here or there');
	unlink $pools;
	symlink $disk, $pools;
	$node->start;
	$node->wait_for_pool('busy_k');
	$node->index_is_sound('busy_k', 'after a stop with the disk full');
	is(scalar $node->loads('busy_k'), 1, 'it costs a load');

	# A copy has holes where blocks were reserved, and a store to one would raise SIGBUS.
	free_volume($volume);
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
