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
	restart_after_crash = on
	fsync = on
	CONF
my $rows = 5000;

create_accounts($node, $rows);

my %sequels = (
	'the server runs on' => sub {
		my ($pool) = @_;

		wait_until('the pool is given up', sub { !-e $pool });
	},
	'a clean restart' => sub { $node->restart },
	"a backend's crash" => sub { $node->kill_backend });

for my $sequel (sort keys %sequels)
{
	$node->sql('REINDEX INDEX accounts_k;' . add_accounts($rows + 1, $rows + 1));
	my $pool = $node->pool_of('accounts_k');
	my @parts = parts_of($pool);

	$node->forget_log;
	with_writes_refused(sub { $node->sql(add_accounts($rows + 2, $rows + 20)) }, @parts);
	$rows += 20;
	$sequels{$sequel}->($pool);
	evict(@parts);
	accounts_are_whole($node, $rows, $sequel);
}

done_testing();
