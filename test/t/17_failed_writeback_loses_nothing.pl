# The pools' device refuses writes for a moment.
#
# Linux then marks the pages clean.  Once they are evicted, it reads the old ones back.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashAccounts;
use DashDevice;
use DashFiles;
use DashNode qw(wait_until);

my $volume = loop_volume() // plan skip_all => 'needs a loop device, which only root can mount';

my $node = DashNode->create('main', disk => 1, conf => <<~"CONF");
	dash.pool_directory = '$volume'
	fsync = on
	restart_after_crash = on
	CONF
my $rows = 5000;

create_accounts($node, $rows);

# Add rows to a new pool, which the kernel then fails to write and forgets.  Returns the pool.
sub lose_writes
{
	$node->sql('REINDEX INDEX accounts_k');
	my $pool = $node->load_pool('accounts_k');
	my @parts = parts_of($pool);

	$node->sql(add_accounts($rows + 1, $rows + 1));
	with_writes_refused(sub { $node->sql(add_accounts($rows + 2, $rows + 20)) }, @parts);
	$rows += 20;
	evict(@parts);
	return $pool;
}

# The launcher dies before it can ask for errors.  It must be stopped where it holds no lock.
my $LAUNCHER = "FROM pg_stat_activity WHERE backend_type = 'dash launcher'";
my $launcher;
wait_until(
	'the launcher has stopped in its nap',
	sub {
		$launcher = $node->sql("SELECT pid $LAUNCHER") or return 0;
		kill 'STOP', $launcher;
		return 1 if $node->sql("SELECT wait_event_type $LAUNCHER") eq 'Extension';
		kill 'CONT', $launcher;
		return 0;
	});
lose_writes();
$node->forget_log;
kill 'KILL', $launcher;
$node->wait_for_restart;
accounts_are_whole($node, $rows, "a backend's crash");

lose_writes();
$node->restart;
accounts_are_whole($node, $rows, 'a clean restart');

my $pool = lose_writes();
wait_until('the pool is given up', sub { !-e $pool });
accounts_are_whole($node, $rows, 'the server runs on');

# Here the write that fails is the one that removes the seal.  The first stop may still be told
# of the last failure, and then seals nothing.
$node->restart;
$pool = $node->load_pool('accounts_k');
$node->restart;
$node->index_matches_heap('accounts_k', 'a sealed pool answers');
is($node->pool_of('accounts_k'), $pool, 'with no load');
my @parts = parts_of($pool);
with_writes_refused(sub { $node->sql(add_accounts($rows + 1, $rows + 20)) }, @parts);
evict(@parts);
accounts_are_whole($node, $rows + 20, 'a sealed pool');

done_testing();
