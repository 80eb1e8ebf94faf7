# After a crash, the server's sync of the data directory passes over many pools on disk.
#
# Their directory is unlistable for that time, and must never stay so.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashFiles;
use DashNode qw(wait_until);

my $node = DashNode->create('main', disk => 1, conf => <<~'CONF');
	restart_after_crash = on
	log_statement = none
	CONF
my $cluster_dir = cluster_dir_of($node);
my $PASSED_OVER = qr/keeping 100 dash pools out of the sync.*could not open directory "[^"]*pgsql_tmp/s;
my $PREWARM = 'SELECT count(dash_prewarm("index")) FROM dash_indexes';

sub crash
{
	$node->stop('immediate');
	$node->forget_log;
	return;
}

$node->sql('CREATE TABLE t AS SELECT generate_series(1, 2500) AS k;'
	  . 'CREATE INDEX ON t USING dash (k);' x 100
	  . $PREWARM);
my @pools = pools_of($cluster_dir);
is(scalar @pools, 100, 'a hundred indexes have pools');

$node->restart_with('fsync = on');
$node->sql('INSERT INTO t VALUES (0)');
$node->kill_backend;
like($node->recent_log, $PASSED_OVER, "the sync after a backend's crash passes over them");
is($node->error_of("SELECT dash_verify('t_k_idx')"), '', 'one of them verifies');
is_deeply([ pools_of($cluster_dir) ], \@pools, 'they are kept, and can be listed again');

# The launcher never starts on a standby that takes no queries.  Give it something to replay.
$node->sql('INSERT INTO t VALUES (0)');
crash();
$node->configure('hot_standby = off');
$node->set_standby_mode;
$node->start;
wait_until('redo has begun', sub { $node->recent_log =~ /redo starts/ });
like($node->recent_log, $PASSED_OVER, 'so does the sync after an immediate stop');
ok(-r $cluster_dir, 'redo reveals the directory');

crash();
unlink $node->data_dir . '/standby.signal';
$node->start_fails_before_redo('a start fails');
like($node->recent_log, qr/keeping 100 dash pools/, 'after it has hidden the directory');
ok(-r $cluster_dir, 'and reveals it as it exits');

# As a postmaster leaves it that is killed during the sync.
chmod 0300, $cluster_dir;
$node->configure('hot_standby = on', 'fsync = off');
$node->start;
wait_until('the lost pools are gone', sub { !grep { -e } @pools });

# With nothing to replay, redo calls nobody.  A worker could write WAL by setting a hint bit.
$node->sql($PREWARM);
$node->restart_with('fsync = on', 'wal_level = minimal', 'max_wal_senders = 0', 'max_worker_processes = 0');
$node->restart;
crash();
$node->configure('max_worker_processes = 8');
$node->start;
like($node->recent_log, qr/$PASSED_OVER.*redo is not required/s, 'a crash leaves nothing to replay');
wait_until('the launcher reveals the directory', sub { -r $cluster_dir });

done_testing();
