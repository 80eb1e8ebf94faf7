# The table "tickets", which has a dash index of each kind and so few possible keys
# that a standby can be asked for all of them, by every kind of scan.
package DashTickets;

use strict;
use warnings FATAL => 'all';

use Carp;
use Exporter 'import';
use Test::More;

use DashNode qw(wait_until);

our @EXPORT = qw(create_tickets add_tickets ticket_lookups load_ticket_pools tickets_match);

# Every key lies between 1 and this, so that lookups can try them all.
my $MAX_KEY = 2000;

# Index tickets_NAME is on column NAME, which is derived from k.
my %INDEXES = (
	extendible => { type => 'bigint', index_only => 1 },
	linear => { type => 'bigint', index_only => 1, options => 'scheme = linear' },
	partial => { type => 'bigint', predicate => 'live' },
	hashed => { type => 'text' },
	stored => { type => 'text', index_only => 1, options => 'store_keys = on' });
my @NAMES = sort keys %INDEXES;

my $PREWARM = q{SELECT dash_prewarm("index") FROM dash_indexes WHERE "table" = 'tickets'::regclass};

my %SCAN_SETTINGS = (
	'Index Scan using' => 'SET enable_indexscan = on; SET enable_bitmapscan = off',
	'Index Only Scan using' => 'SET enable_indexscan = on; SET enable_bitmapscan = off',
	'Bitmap Index Scan on' => 'SET enable_indexscan = off; SET enable_bitmapscan = on');

# Make the table with $count rows, whose keys go round from 1.  With 4,000 each index
# has a pool, and with 1,000 none has.  Its btree on "serial" is older than the dash
# indexes, so each new row goes there first.
sub create_tickets
{
	my ($node, $count) = @_;
	my $columns = join ', ',
	  map { "$_ $INDEXES{$_}{type} GENERATED ALWAYS AS (k::$INDEXES{$_}{type}) STORED" } @NAMES;
	my $indexes = join ";\n", map { _definition($_) } @NAMES;

	$node->sql(<<~"SQL");
		CREATE TABLE tickets (serial serial UNIQUE, k int, live bool DEFAULT true,
		                    visits int DEFAULT 0, $columns);
		INSERT INTO tickets (k) SELECT n % $MAX_KEY + 1 FROM generate_series(0, $count - 1) n;
		$indexes;
		$PREWARM
		SQL
	return;
}

sub _definition
{
	my ($name) = @_;
	my ($options, $predicate) = @{ $INDEXES{$name} }{qw(options predicate)};

	return join ' ', "CREATE INDEX tickets_$name ON tickets USING dash ($name)",
	  $options ? "WITH ($options)" : (), $predicate ? "WHERE $predicate" : ();
}

# Add a row for each key in a range.  A third of them are not live.
sub add_tickets
{
	my ($node, $from, $to) = @_;

	$node->sql("INSERT INTO tickets (k, live) SELECT k, k % 3 > 0 FROM generate_series($from, $to) k");
	return;
}

# One for each index and kind of scan.  After its "settings", its "query" has a
# plan that contains "plan".  The query looks up every key, and counts the
# differences from a sequential scan under the same snapshot.
sub ticket_lookups
{
	my @lookups;

	for my $name (@NAMES)
	{
		push @lookups, map { _lookup($name, $_) }
		  grep { $INDEXES{$name}{index_only} || !/Only/ } sort keys %SCAN_SETTINGS;
	}
	return @lookups;
}

sub _lookup
{
	my ($name, $scan) = @_;
	my $predicate = $INDEXES{$name}{predicate} // 'true';
	my $output = $scan =~ /Only/ ? $name : "$name, ctid";

	return {
		plan => "$scan tickets_$name",
		settings => "SET enable_seqscan = off; $SCAN_SETTINGS{$scan}",
		query => <<~"SQL" };
		WITH heap AS MATERIALIZED (SELECT ctid, * FROM tickets),
		expected AS (SELECT $output FROM heap WHERE $predicate),
		found AS (
			SELECT hit.* FROM generate_series(1, $MAX_KEY) probe,
				LATERAL (SELECT $output FROM tickets
				         WHERE $name = probe::$INDEXES{$name}{type} AND $predicate OFFSET 0) hit)
		SELECT count(*) AS differences
		FROM ((TABLE expected EXCEPT ALL TABLE found) UNION ALL
		      (TABLE found EXCEPT ALL TABLE expected)) difference
		SQL
}

# Give each index a pool, unless it is too small.  A conflict with recovery may cancel that.
sub load_ticket_pools
{
	my ($node, %options) = @_;
	my $error;

	wait_until('the pools of tickets are loaded',
		sub { ($error = $node->error_of($PREWARM, %options)) !~ / (?:40001|40P01): / });
	croak $error if $error;
	return;
}

# One test: right now, each lookup uses its index and finds no difference.
# $client is a node or a session.
sub tickets_match
{
	my ($client, $name, %options) = @_;
	my @lookups = ticket_lookups();
	my $script = join '',
	  map { "$_->{settings}; EXPLAIN (COSTS OFF) $_->{query}; $_->{query};\n" } @lookups;
	my @answers = $client->sql($script, %options) =~ /(.*?^\d+$)/msg;
	my @faults;

	for my $lookup (@lookups)
	{
		my $answer = shift @answers;

		push @faults, "no $lookup->{plan}" if index($answer, $lookup->{plan}) < 0;
		push @faults, "$1 differences in $lookup->{plan}" if $answer =~ /^([1-9]\d*)\z/m;
	}
	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return is(join('; ', @faults), '', $name);
}

1;
