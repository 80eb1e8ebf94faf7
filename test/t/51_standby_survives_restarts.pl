# Standbys, cascading ones too, answer again after any server stops or crashes.
use strict;
use warnings FATAL => 'all';

use Test::More;

use DashDocuments;
use DashNode;
use DashStandby;
use DashTickets;

my $primary = DashNode->create('primary');
create_tickets($primary, 4000);
create_documents($primary);
my $standby = DashStandby->follow('standby', $primary, disk => 1, conf => 'restart_after_crash = on');
my $cascade = DashStandby->follow('cascade', $standby, conf => 'dash.memory_limit = -1');

sub change_tickets
{
	add_tickets($primary, 1, 300);
	$primary->sql(<<~'SQL');
		UPDATE tickets SET k = k % 2000 + 1, live = NOT live WHERE serial % 5 = 0;
		DELETE FROM tickets WHERE k % 7 = 0;
		VACUUM tickets
		SQL
	return;
}

sub standbys_match
{
	my ($name) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	load_ticket_pools($_) for $standby, $cascade;
	change_tickets();
	for my $node ($standby, $cascade)
	{
		$node->catch_up;
		tickets_match($node, "$name: " . $node->name);
	}
	return;
}

documents_load_from_pages($standby, 'a new standby');
standbys_match('at first');

my $entries = 'SELECT entries FROM dash_indexes, dash_index_stats("index") ORDER BY "index"';
is($cascade->sql($entries), $primary->sql($entries), 'what VACUUM removes is removed everywhere');

$_->forget_log for $primary, $standby, $cascade;
$primary->restart;
standbys_match('the primary restarted');

# The standbys replay these rows, and never hear how their transaction ended.
my $unfinished = $primary->session;
$unfinished->sql('BEGIN; INSERT INTO tickets (k) SELECT generate_series(1, 500)');
$cascade->catch_up;
$primary->crash;
$unfinished->quit;
standbys_match('the primary crashed');
is(scalar $_->loads, 0, 'no load so far: ' . $_->name) for $standby, $cascade;

for my $mode (qw(fast immediate))
{
	$standby->stop($mode);
	change_tickets();
	$standby->forget_log;
	$standby->start;
	standbys_match("the standby missed changes after its $mode shutdown");
	documents_load_from_pages($standby, "a standby's $mode shutdown");
	is(scalar $standby->loads, 6, 'it loaded each pool anew');
}

# Replay goes back to the last restartpoint, and then beyond where it had been.
$standby->kill_backend;
standbys_match('a backend of the standby was killed');

is(scalar $cascade->loads, 0, 'the cascading standby kept its pools throughout');

$standby->promote;
add_tickets($standby, 1500, 2000);
$cascade->catch_up;
tickets_match($cascade, 'it follows its upstream onto a new timeline');

done_testing();
