# Memory that is refused, or a memory directory that is missing, small or full, fails no statement.

use strict;
use warnings FATAL => 'all';

use PostgreSQL::Test::Utils;
use Test::More;

use DashFiles;
use DashMemory;
use DashNode qw(wait_until);

my $REFUSED = qr/could not keep dash pools in memory: File too large\n.*\n.*HINT:  Allow the server/;
my $UNUSABLE = qr/could not keep dash pools in memory: .*\n.*\n.*HINT:  Point dash.memory_directory at/;
my $TOO_SMALL = qr/not all dash pools fit in memory\n.*\n.*HINT:  .*half of any dash.memory_directory/;

my $node = create_memory_node('main', 'restart_after_crash = off');

sub limit_file_size
{
	my ($pid, $limit) = @_;

	system_or_bail('prlimit', "--pid=$pid", "--fsize=$limit:");
	return;
}

# Complaints are logged once for each start.
sub start_afresh
{
	my @lines = @_;

	$node->sql('DROP SCHEMA public CASCADE; CREATE SCHEMA public; CREATE EXTENSION dash');
	$node->forget_log;
	$node->restart_with(@lines);
	return;
}

sub pools_go_to_disk
{
	my ($name, $complaint, %options) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	create_keys($node, 'built', 30_000, %options);
	create_keys($node, 'loaded', 5000, %options);
	is(join(' ', map { place_of($node, $_) } qw(built loaded)), 'disk disk', "$name: pools go to disk");
	$node->index_is_sound('built_k', $name);
	is(times_logged($node, $complaint), 1, "$name: logged once, with the fix");
	return;
}

my $session = $node->session;
limit_file_size($session->pid, 1 << 32);
pools_go_to_disk('a limit on one session', $REFUSED, session => $session);

# It takes long keys to need a second part, which this session cannot make.
$node->sql(<<~'SQL');
	CREATE TABLE long AS SELECT generate_series(1, 100) AS k;
	CREATE INDEX long_k ON long USING dash (rpad(k::text, 1900)) WITH (store_keys = on);
	SELECT dash_prewarm('long_k');
	SQL
is(place_of($node, 'long'), 'memory', 'growth: a pool is there beforehand');
is($session->error_of('INSERT INTO long SELECT generate_series(101, 35000)'), '', 'growth: a refusal fails no insert');
is($node->sql("SELECT entries FROM dash_index_stats('long_k')"), 35_000, 'growth: and loses no row');
is(place_of($node, 'long'), 'disk', 'growth: the pool goes to disk');
$session->quit;

limit_file_size($$, 32 * $MB);
start_afresh();
limit_file_size($$, 'unlimited');
pools_go_to_disk('a limit on the server', $REFUSED);

start_afresh("dash.memory_directory = '" . $node->basedir . "/missing'");
pools_go_to_disk('missing', $UNUSABLE);

SKIP:
{
	my $volume = small_volume(7) // skip 'needs a small volume', 1;

	# The volume has 64 MB, and each of these pools takes about 10.
	start_afresh("dash.memory_directory = '$volume'");
	create_keys($node, "sparse$_", 50_000, with => 'fillfactor = 10') for 1 .. 3;
	is(place_of($node, 'sparse1'), 'memory', 'small: it takes some pools');
	is(place_of($node, 'sparse3'), 'disk', 'small: but not all');
	is(used_bytes($volume), arena_bytes($node), 'small: they take its memory');
	is_deeply([ entries_of($volume) ], [], 'small: under no name');
	is(times_logged($node, $TOO_SMALL), 1, 'small: logged once, with the fix');

	append_to_file("$volume/neighbour", 'x' x (30 * $MB));
	wait_until('the pools have made way', sub { used_bytes($volume) <= 32 * $MB });
	$node->index_is_sound('sparse1_k', 'pools make way for another user of the volume');

	# That leaves dash 2 MB.
	create_keys($node, 'growing', 5000);
	is(place_of($node, 'growing'), 'memory', 'tiny: a small pool fits');
	is($node->error_of(add_keys('growing', 150_000)), '', 'tiny: it may outgrow the volume');
	cmp_ok(used_bytes($volume), '<=', 32 * $MB, 'tiny: half of the volume is left');
	$node->index_is_sound('growing_k', 'tiny');
	unlink "$volume/neighbour";

	create_keys($node, 'one', 5000);
	is(place_of($node, 'one'), 'memory', 'full: a pool is there beforehand');
	fill_volume($volume);
	is($node->error_of(add_keys('one', 50_000)), '', 'full: it may grow');
	create_keys($node, 'two', 5000);
	is(place_of($node, 'two'), 'disk', 'full: a new one goes to disk');
	$node->index_is_sound("${_}_k", 'full') for qw(one two);
	free_volume($volume);
}

done_testing();
