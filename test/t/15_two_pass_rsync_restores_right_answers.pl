# The manual's backup: rsync a running server, stop it, and rsync again.
#
# A store through a mapping does not always move a file's mtime, so the second pass may
# skip a part of a pool that has changed, and yet copy the state that vouches for it.

use strict;
use warnings FATAL => 'all';

use PostgreSQL::Test::Utils;
use Test::More;

use DashAccounts;
use DashFiles;
use DashNode;

my $node = DashNode->create('main', disk => 1, conf => 'fsync = on');
my $data = $node->data_dir;
my $backup = PostgreSQL::Test::Utils::tempdir;
my $rows = 5000;

sub rsync
{
	my @options = @_;

	# A running server's files may vanish meanwhile, for which rsync has the status 24.
	system_log(qw(rsync --archive --sparse --delete --modify-window=-1), @options, "$data/", "$backup/");
	die "rsync failed: $?" unless $? == 0 || $? >> 8 == 24;
	return;
}

create_accounts($node, $rows);

# Whether the mtimes move is up to the kernel, so the second time they are ignored.
for my $skipped ([], [ '--exclude', 'pool.*' ])
{
	my $name = @$skipped ? 'every part is skipped' : 'rsync decides';
	my $session = $node->session;

	# These make the session's mapping of most pages writable.
	$session->sql(add_accounts($rows + 1, $rows + 500));
	rsync();
	$session->sql(add_accounts($rows + 501, $rows + 520));
	$session->quit;
	$rows += 520;
	$node->stop;
	rsync(@$skipped);

	replace_tree($data, $backup);
	$node->start;
	accounts_are_whole($node, $rows, $name);
}

done_testing();
