# Immediate shutdowns and kills at arbitrary moments of a mixed workload.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashItems;
use DashNode;

my $node = DashNode->create('main', conf => 'restart_after_crash = on');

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

create_items($node, 1000);
my @pools = item_pools($node);

for my $synchronous (qw(on off))
{
	$node->sql("ALTER DATABASE postgres SET synchronous_commit = $synchronous");
	for my $crash (('kill', 'immediate shutdown') x 2)
	{
		my $name = "$crash with synchronous_commit = $synchronous";
		my $load = start_item_load($node, 1000, 4);

		$load->advance(300);
		$node->forget_log;
		$crash eq 'kill' ? kill_a_client() : $node->crash;
		unlike($load->stop, qr/was found/, "$name: the clients' lookups were right");

		items_are_sound($node, $name, up_to => $node->sql('SELECT last_value FROM next_item'));
	}
}
is_deeply([ item_pools($node) ], \@pools, 'the pools are the original ones');

done_testing();
