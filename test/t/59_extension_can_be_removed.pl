# WAL with dash records needs the library; the documented steps get rid of both.
use strict;
use warnings FATAL => 'all';

use Test::More;

use File::Path qw(remove_tree);

use DashNode qw(wait_until);
use DashStandby;
use DashTickets;

my $UNLOAD = "shared_preload_libraries = ''";
my $PRELOAD = "shared_preload_libraries = 'dash'";

my $primary = DashNode->create('primary');
create_tickets($primary, 4000);
my $standby = DashStandby->follow('standby', $primary);

sub needs_library
{
	my ($node) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	$node->configure($UNLOAD);
	$node->forget_log;
	$node->start(fail_ok => 1);
	wait_until('the server gives up', sub { !-e $node->data_dir . '/postmaster.pid' });
	$node->stop('immediate', fail_ok => 1);
	like(
		$node->recent_log,
		qr/FATAL:  resource manager with ID 174 not registered/,
		$node->name . ' cannot replay without the library');

	$node->configure($PRELOAD);
	$node->start;
	load_ticket_pools($node);
	return tickets_match($node, 'and recovers once it is back');
}

add_tickets($primary, 1, 100);
$standby->catch_up;
$standby->stop;
needs_library($standby);
$primary->stop('immediate');
needs_library($primary);

add_tickets($primary, 1, 100);
$primary->sql('DROP EXTENSION dash CASCADE; CHECKPOINT');
my $redo = $primary->sql('SELECT redo_lsn FROM pg_control_checkpoint()');
$standby->catch_up;
$standby->sql('CHECKPOINT');
is($standby->sql("SELECT redo_lsn >= '$redo' FROM pg_control_checkpoint()"),
	't', 'the standby has a restartpoint after the last dash record');

# Crashes replay more than the clean restarts that a careful operator would use.
for my $node ($standby, $primary)
{
	$node->configure($UNLOAD);
	$node->stop('immediate');
	remove_tree($node->data_dir . '/pg_dash');
	$node->start;
}
add_tickets($primary, 1, 100);
$standby->catch_up;
is($standby->sql('SELECT count(*) FROM tickets'), 4300, 'both run on without the library');

# A standby that does not preload the library can follow an index that is not replicated.
$primary->restart_with($PRELOAD);
$primary->sql(<<~'SQL');
	CREATE EXTENSION dash;
	CREATE INDEX tickets_local ON tickets USING dash (k) WITH (replicated = off);
	UPDATE tickets SET k = k + 1;
	VACUUM tickets
	SQL
$standby->catch_up;
is($standby->sql('SET enable_seqscan = off; SELECT count(*) FROM tickets WHERE k = 2'),
	5, 'replicated = off needs no preload on a standby');

# From 18 the planner calls the handler for any equality, so the library must go last.
$primary->sql(<<~'SQL');
	DROP INDEX tickets_local;
	UPDATE pg_proc SET probin = '$libdir/no_dash' WHERE proname = 'dash_handler'
	SQL
my $unrelated = 'SELECT FROM pg_class WHERE relpages = 1';
like($primary->error_of($unrelated), $primary->pg_version >= 18 ? qr/58P01.*no_dash/ : qr/\A\z/,
	'from 18, a missing library fails queries that have nothing to do with dash');
$primary->sql('DROP EXTENSION dash');
is($primary->error_of($unrelated), '', 'until the extension is dropped, which needs no library');

done_testing();
