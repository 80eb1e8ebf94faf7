# The pools' device refuses writes for a moment.
#
# Linux then marks the pages clean.  Once they are evicted, it reads the old ones back.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashAccounts;
use DashDevice;
use DashFiles;
use DashHooks;
use DashNode qw(wait_until);

my $volume = loop_volume() // plan skip_all => 'needs a loop device, which only root can mount';

# However slow the machine, the launcher does not seal the pool between the test's steps.
$ENV{DASH_IDLE_MS} = 3_600_000;
my $node = create_hooked_node('main', disk => 1, conf => <<~"CONF");
	dash.pool_directory = '$volume'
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

	with_writes_refused(sub { $node->sql(add_accounts($rows + 2, $rows + 20)) }, @parts);
	$rows += 20;
	$sequels{$sequel}->($pool);
	evict(@parts);
	accounts_are_whole($node, $rows, $sequel);
}

# Here the write that fails is the one that removes the seal.
$node->restart;
$node->index_matches_heap('accounts_k', 'a sealed pool answers');
my @parts = parts_of($node->pool_of('accounts_k'));
with_writes_refused(sub { $node->sql(add_accounts($rows + 1, $rows + 20)) }, @parts);
evict(@parts);
accounts_are_whole($node, $rows + 20, 'a sealed pool');

done_testing();
