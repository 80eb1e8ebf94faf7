# A snapshot of a running server's device is put back, on the same boot and mount.
#
# It has all that the server synced, and lacks the pages of the pool that were dirty.

use strict;
use warnings FATAL => 'all';

use PostgreSQL::Test::Utils;
use Test::More;

use DashAccounts;
use DashFiles;
use DashNode;

my $node = DashNode->create('main', disk => 1, conf => 'fsync = on');
my $data = $node->data_dir;
my ($snapshot, $written_back) = map { PostgreSQL::Test::Utils::tempdir } 1 .. 2;
my $rows = 5000;

create_accounts($node, $rows);

for my $mode (qw(fast immediate))
{
	# The kernel last wrote the pool back either at a clean stop, or between two inserts.
	for my $since ('the start', 'an insert')
	{
		$node->restart;
		if ($since eq 'an insert')
		{
			$rows++;
			$node->sql(add_accounts($rows, $rows));
		}
		my $pool = $node->pool_of('accounts_k');
		replace_tree($written_back, $pool);

		$node->sql(add_accounts($rows + 1, $rows + 20) . 'CHECKPOINT');
		$rows += 20;
		replace_tree($snapshot, $data);
		replace_tree($pool =~ s/^\Q$data\E/$snapshot/r, $written_back);

		$node->stop($mode);
		replace_tree($data, $snapshot);
		unlink "$data/postmaster.pid";
		$node->start;
		accounts_are_whole($node, $rows, "dirty since $since, $mode shutdown");
	}
}

done_testing();
