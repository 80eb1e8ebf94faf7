# A pool built on a standby can hold entries that the primary never had, and so
# never removes.  They change no answer, before promotion or after it.
use strict;
use warnings FATAL => 'all';

use Test::More;

use PostgreSQL::Test::Utils;

use DashNode;
use DashStandby qw(create_stall_function);
use DashTickets;

my $primary = DashNode->create('primary');
create_stall_function($primary);
create_tickets($primary, 0);
$primary->sql('CREATE UNIQUE INDEX tickets_unique ON tickets USING dash (k)');
my $standby = DashStandby->follow('standby', $primary);

sub entries
{
	my ($node) = @_;

	return $node->sql("SELECT entries FROM dash_index_stats('tickets_extendible')");
}

# COPY puts a batch of rows in the heap before it indexes any.  The first one
# then waits in the btree, the standby builds its pools, and the COPY fails.
my $file = $primary->basedir . '/rows';
append_to_file($file, join '', map { "-$_\t$_\n" } 1 .. 900);
my ($rival, $copier) = map { $primary->session } 1 .. 2;
$rival->sql('BEGIN; INSERT INTO tickets (serial, k) VALUES (-1, 2000)');
$copier->start("COPY tickets (serial, k) FROM '$file'");
$primary->wait_until_blocked($copier);
$standby->catch_up;
$standby->restart;
wait_for_tickets($standby, 'confirming');
$rival->sql('COMMIT');
like(($copier->result)[1], qr/duplicate key/, 'the COPY fails');
$_->quit for $rival, $copier;

$primary->sql('VACUUM (INDEX_CLEANUP on) tickets');
$standby->catch_up;
is(entries($primary), 1, 'the primary has no entry for its rows');
is(entries($standby), 901, 'the standby has one for each');
is($standby->sql("SELECT pg_relation_size('tickets') / current_setting('block_size')::int"),
	1, 'most lie beyond the end of the heap');
tickets_match($standby, 'entries for TIDs that do not exist');

# Give the TIDs to other rows, and make them all-visible for index-only scans.
sub reuse_tids
{
	my ($values) = @_;

	$primary->sql(<<~"SQL");
		DELETE FROM tickets WHERE k < 2000;
		VACUUM (INDEX_CLEANUP on) tickets;
		INSERT INTO tickets (k, live) SELECT $values FROM generate_series(1, 900) k;
		VACUUM (FREEZE) tickets
		SQL
	$standby->catch_up;
	return;
}

reuse_tids('k + 1000, true');
tickets_match($standby, 'TIDs reused for other keys');

reuse_tids('k, false');
tickets_match($standby, 'TIDs reused for the same keys, outside the partial index');

reuse_tids('k + 1000, true');
my $stall = $standby->stall_rebuilds(sub { $standby->promote });
is($standby->sql('SELECT DISTINCT state FROM dash_indexes'),
	'confirming', 'after promotion the pools are not exact yet');
tickets_match($standby, 'and its answers are right');
is($standby->error_of('INSERT INTO tickets (k) SELECT generate_series(1, 900)'),
	'', 'false entries are not taken for duplicates');
like($standby->error_of('INSERT INTO tickets (k) VALUES (1001)'),
	qr/23505.*tickets_unique/, 'true ones are');

$stall->quit;
wait_for_tickets($standby, 'ready');
tickets_match($standby, 'once the pools are exact');
is(entries($standby), 1801, 'the false entries are gone');

done_testing();
