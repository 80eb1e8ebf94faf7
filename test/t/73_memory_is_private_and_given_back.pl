# The memory directory is shared with other users and clusters, and outlives a server.

use strict;
use warnings FATAL => 'all';

use File::Path qw(remove_tree);
use PostgreSQL::Test::Utils;
use Test::More;

use DashFiles;
use DashMemory;
use DashNode qw(wait_until);

my $memory = memory_directory();
chmod oct 1777, $memory;
my $node = create_memory_node('main', $memory);

# The data directory lets its group read, which must not reach into memory.
$node->stop;
chmod oct 750, $node->data_dir;
$node->start;
create_keys($node, 'keys', 5000);
is(place_of($node, 'keys'), 'memory', 'the pool is in memory');
ok(check_mode_recursive($node->pool_of('keys_k'), oct 700, oct 600), 'for its owner alone');

my $twin = DashNode->create('twin', conf => "dash.memory_directory = '$memory'");
create_keys($twin, 'keys', 5000);
my $twins_pool = $twin->pool_of('keys_k');

sub held
{
	return grep { $_ ne $twins_pool } entries_of($memory);
}

sub new_pool
{
	$node->sql('REINDEX INDEX keys_k');
	my $pool = $node->pool_of('keys_k');

	wait_until('it is the only one', sub { join(' ', held()) eq $pool });
	return $pool;
}

for my $mode (qw(fast immediate))
{
	new_pool();
	$node->stop($mode);
	is_deeply([ held() ], [], "after a stop in $mode mode, the server holds no memory");
	$node->start;
}

# Kill the postmaster, call $meanwhile, and start it once its children have gone.
sub kill_and_start
{
	my ($meanwhile) = @_;
	my @children = split /\n/, $node->sql('SELECT pid FROM pg_stat_activity');

	$node->kill9;
	wait_until('its children have gone', sub { !kill 0, @children });
	$meanwhile->();
	wait_until('it starts again', sub { $node->start(fail_ok => 1) });
	return;
}

my $left = new_pool();
kill_and_start(sub { ok(-d $left, 'a killed server leaves its pool') });
ok(!-e $left, 'which its next start removes');

# Links in the places of a pool's directory and of its file lead to a copy of that pool,
# so nothing but a refusal to follow them keeps it from being used.
my $bait = PostgreSQL::Test::Utils::tempdir . '/bait';
my %plants = (
	directory => sub { remove_tree($_[0]); symlink $bait, $_[0] },
	file => sub { unlink "$_[0]/pool.0"; symlink "$bait/pool.0", "$_[0]/pool.0" });

for my $what (sort keys %plants)
{
	my $pool = new_pool();

	replace_tree($bait, $pool);
	my $before = slurp_file("$bait/pool.0");
	$plants{$what}->($pool);
	$node->sql(add_keys('keys', 100));
	isnt($node->wait_for_pool('keys_k'), $pool, "a link for a pool's $what: the pool is replaced");
	$node->index_is_sound('keys_k', "a link for a pool's $what");
	$node->restart;
	ok(-f "$bait/pool.0" && slurp_file("$bait/pool.0") eq $before,
		'what it led to is neither written nor removed, then or at a restart');
	unlink $pool;
}

is($twin->pool_of('keys_k'), $twins_pool, 'another cluster has kept its pool');
$twin->index_is_sound('keys_k', 'the other cluster');

# Without the sticky bit, anybody could rename a pool's directory.
chmod oct 777, $memory;
$node->forget_log;
create_keys($node, 'exposed', 5000);
is(place_of($node, 'exposed'), 'disk', 'a directory where others may remove files is not used');
is(times_logged($node, qr/could not keep dash pools/), 1, 'and the log says so');

done_testing();
