# A memory directory that is missing, small, full or emptied fails no statement.

use strict;
use warnings FATAL => 'all';

use File::Path qw(remove_tree);
use PostgreSQL::Test::Utils;
use Test::More;

use DashFiles;
use DashMemory;
use DashNode qw(wait_until);

my $volume = small_volume(7) // plan skip_all => 'needs a small volume';
my $memory = "$volume/pools";
my $node = create_memory_node('main', $memory, 'restart_after_crash = off');

my $UNUSABLE = qr/could not keep dash pools in .*\n.*\n.*HINT:  Point dash.memory_directory at/;
my $TOO_SMALL = qr/not all dash pools fit in .*\n.*\n.*HINT:  Enlarge that volume/;

# Complaints are logged once for each start.
sub start_afresh
{
	$node->sql('DROP SCHEMA public CASCADE; CREATE SCHEMA public; CREATE EXTENSION dash;'
		  . q{UPDATE pg_proc SET probin = 'dash' WHERE probin ~ 'dash'});
	$node->restart;
	$node->forget_log;
	return;
}

create_keys($node, $_, 5000) for qw(one two);
$node->sql(add_keys('one', 5000));
is(place_of($node, 'one'), 'disk', 'missing: pools go to disk');
$node->index_is_sound('one_k', 'missing');
is(times_logged($node, $UNUSABLE), 1, 'missing: logged once, with the fix');

mkdir $memory, oct 700;
write_until($node, 'one', 'it is in memory', sub { place_of($node, 'one') eq 'memory' });
pass('a directory that appears is used');

# The volume has 64 MB, as Docker's does, and each of these pools takes about 10.
start_afresh();
create_keys($node, "sparse$_", 55_000, with => 'fillfactor = 10') for 1 .. 5;
is(place_of($node, 'sparse1'), 'memory', 'small: it takes some pools');
is(place_of($node, 'sparse5'), 'disk', 'small: but not all');
cmp_ok(used_bytes($volume), '<=', 32 * $MB, 'small: half of the volume is left');
is(times_logged($node, $TOO_SMALL), 1, 'small: logged once, with the fix');

append_to_file("$volume/neighbour", 'x' x (30 * $MB));
wait_until('the pools have made way', sub { used_bytes($volume) <= 32 * $MB });
$node->index_is_sound('sparse1_k', 'pools make way for another user of the volume');

# That leaves dash 2 MB.
start_afresh();
create_keys($node, 'growing', 5000);
is(place_of($node, 'growing'), 'memory', 'tiny: a small pool fits');
is($node->error_of(add_keys('growing', 150_000)), '', 'tiny: it may outgrow the volume');
cmp_ok(used_bytes($volume), '<=', 32 * $MB, 'tiny: half of the volume is left');
$node->index_is_sound('growing_k', 'tiny');
unlink "$volume/neighbour";

start_afresh();
create_keys($node, 'one', 5000);
is(place_of($node, 'one'), 'memory', 'full: a pool is there beforehand');
fill_volume($volume);
is($node->error_of(add_keys('one', 50_000)), '', 'full: it may grow');
create_keys($node, 'two', 5000);
is(place_of($node, 'two'), 'disk', 'full: a new one goes to disk');
$node->index_is_sound("${_}_k", 'full') for qw(one two);
is(times_logged($node, $TOO_SMALL), 1, 'full: logged once, with the fix');
free_volume($volume);

# One session has the pools mapped, others have not, and nobody touches the idle one.
start_afresh();
create_keys($node, $_, 5000) for qw(mapped unmapped idle);
my $session = $node->session;
$session->sql(add_keys('mapped', 1));
is(scalar entries_of($memory), 3, 'emptied: three pools are there beforehand');
remove_tree($memory, { keep_root => 1 });
is($session->error_of(add_keys('mapped', 50_000)), '', 'emptied: a mapped pool may grow');
like($node->error_of('INSERT INTO unmapped VALUES (1)'), qr/23505/, 'emptied: keys stay unique');
wait_until('the idle pool is loaded', sub { $node->loads('idle_k') });
$node->index_is_sound("${_}_k", 'emptied') for qw(mapped unmapped idle);
is(times_logged($node, $UNUSABLE), 1, 'emptied: logged once, with the fix');
$session->quit;

done_testing();
