# Under one snapshot, a standby finds the same rows by index as by sequential scan,
# while the primary inserts, updates, vacuums and truncates the heap, and while
# the standby loads its pools.
use strict;
use warnings FATAL => 'all';

use Test::More;

use DashNode;
use DashStandby;
use DashTickets;

my $ROUNDS = 8;

my $primary = DashNode->create('primary');
create_tickets($primary, 4000);

my @standbys = map {
	DashStandby->follow("feedback_$_", $primary,
		conf => "hot_standby_feedback = $_\nmax_standby_streaming_delay = 500ms")
} qw(on off);

# Grows the heap, changes it in every way, and empties its end again.
my $churn = <<~'SQL';
	INSERT INTO tickets (k, live) SELECT 1 + random() * 1999, random() < 0.7 FROM generate_series(1, 600);
	INSERT INTO tickets (k) SELECT 7 FROM generate_series(1, 200);
	UPDATE tickets SET visits = visits + 1 WHERE random() < 0.2;
	UPDATE tickets SET k = 1 + random() * 1999 WHERE random() < 0.1;
	UPDATE tickets SET live = NOT live WHERE random() < 0.1;
	BEGIN; INSERT INTO tickets (k) SELECT generate_series(1, 1000); ROLLBACK;
	VACUUM (INDEX_CLEANUP on) tickets;
	DELETE FROM tickets WHERE ctid >= '(36,0)' OR random() < 0.1;
	VACUUM (INDEX_CLEANUP on) tickets;
	SQL
my $lookups = join ";\n", map { "$_->{settings}; $_->{query}" } ticket_lookups();

my $writer = $primary->session;
my (%answers, %errors);

# Each standby runs all the lookups while the primary churns.
sub run_round
{
	my @readers = map { $_->session } @standbys;

	$_->start($lookups) for @readers;
	$writer->sql($churn x 2);
	for my $standby (@standbys)
	{
		my $reader = shift @readers;
		my ($output, $messages) = $reader->result;

		$reader->quit;
		push @{ $answers{ $standby->name } }, split /\n/, $output;

		# A conflict with recovery may cancel any query.
		push @{ $errors{ $standby->name } },
		  grep { !/ (40001|40P01): / } $messages =~ /((?:ERROR|FATAL): .*)/g;
	}
	return;
}

$writer->sql('SELECT setseed(0.5)');
my $first_lsn = $primary->lsn('insert');
for my $round (1 .. $ROUNDS)
{
	# Half way, have the pools loaded anew from pages that are changing.
	if ($round == $ROUNDS / 2)
	{
		is(scalar $_->loads, 5, $_->name . ': each pool was loaded once') for @standbys;
		$writer->sql('REINDEX TABLE tickets');
		$_->catch_up for @standbys;
		$writer->start($churn x 8);
		load_ticket_pools($_) for @standbys;
		is(($writer->result)[1], '', 'the primary churns after REINDEX');
	}
	load_ticket_pools($_) for @standbys;
	run_round();
}
$writer->quit;

$primary->sql('CREATE EXTENSION pg_walinspect');
cmp_ok($primary->sql(<<~"SQL"), '>', 0, 'VACUUM truncated the heap');
	SELECT count(*) FROM pg_get_wal_records_info('$first_lsn', pg_current_wal_flush_lsn())
	WHERE resource_manager = 'Storage' AND record_type = 'TRUNCATE'
	SQL

for my $standby (@standbys)
{
	my $name = $standby->name;

	cmp_ok(scalar @{ $answers{$name} }, '>=', $ROUNDS, "$name: lookups ran");
	is_deeply([ grep { $_ != 0 } @{ $answers{$name} } ], [], "$name: none differed from the heap");
	is_deeply($errors{$name}, [], "$name: none failed");
	$standby->catch_up;
	tickets_match($standby, "$name: at the end");
}

done_testing();
