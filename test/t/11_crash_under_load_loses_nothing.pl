# Immediate shutdowns and kills at arbitrary moments of a mixed workload.
#
# A pool outlives a backend anywhere, and its postmaster only on persistent memory.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashHooks;
use DashItems;

my $node = create_hooked_node('main');

sub kill_a_client
{
	my $pid = $node->sql(<<~'SQL');
		SELECT min(pid) FROM pg_stat_activity
		WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()
		SQL

	kill 'KILL', $pid;
	$node->wait_for_restart;
	return;
}

# Returns the number of pools that had to be loaded.
sub crash_under_load
{
	my ($crash, $name) = @_;
	my @before = item_pools($node);
	my $load = start_item_load($node, 4000, 4);

	$load->advance(200);
	$node->forget_log;
	$crash->();
	unlike($load->stop, qr/was found/, "$name: the clients' lookups were right");

	items_are_sound($node, $name, up_to => $node->sql('SELECT last_value FROM next_item'));
	my @after = item_pools($node);
	my $replaced = grep { $before[$_] ne $after[$_] } 0 .. $#before;
	is(scalar $node->loads, $replaced, "$name: each load is logged");
	return $replaced;
}

create_items($node, 4000);

for my $persistent (0, 1)
{
	if ($persistent)
	{
		$ENV{DASH_PRETEND_PMEM} = 1;
		$node->restart;
		wait_for_item_pools($node);
	}
	for my $synchronous (qw(on off))
	{
		my $name = "synchronous_commit = $synchronous" . ($persistent ? ', persistent memory' : '');

		$node->sql("ALTER DATABASE postgres SET synchronous_commit = $synchronous");
		is(crash_under_load(\&kill_a_client, "$name, kill"), 0, "$name: a kill costs no load");
		is( crash_under_load(sub { $node->crash }, "$name, immediate shutdown"),
			$persistent ? 0 : 4,
			"$name: an immediate shutdown costs " . ($persistent ? 'none' : 'one for each index'));
	}
}

done_testing();
