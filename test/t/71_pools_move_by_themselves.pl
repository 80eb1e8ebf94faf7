# Busy pools come into memory, idle ones make way, and no writer waits for either.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashHooks;
use DashMemory;
use DashNode qw(wait_until);

# There is room for one day's pool.
my $memory = memory_directory();
my $node = create_memory_node('main', $memory, 'dash.memory_limit = 4');

create_keys($node, $_, 70_000) for qw(monday tuesday);
is(join(' ', map { place_of($node, $_) } qw(monday tuesday)), 'memory disk', 'one pool fits');

# A process that is stopped would hold up for ever any writer that waited for it.
my $worker = stop_at($node, 'load-chunk',
	sub { write_until($node, 'tuesday', 'a move begins', sub { !is_armed('load-chunk') }) });
is(place_of($node, 'monday'), 'disk', 'an idle pool makes way for a busy one');
is($node->error_of(add_keys('tuesday', 500)), '', 'a writer does not wait for the move');
is(place_of($node, 'tuesday'), 'disk', 'during which the old pool serves');
resume($worker);
wait_for_place($node, 'tuesday', 'memory');
$node->index_is_sound("${_}_k", 'after the moves') for qw(monday tuesday);
is(times_logged($node, qr/moved the pool of dash index "$_->[0]_k" to $_->[1]/),
	1, "$_->[0] is logged as moved to $_->[1]")
  for [qw(monday disk)], [qw(tuesday memory)];

# The launcher is stopped with its copy made, but not yet in use.  Monday's pool is sealed already.
my $launcher = stop_at($node, 'seal', sub { set_memory_limit($node, 1) });
is($node->error_of(add_keys('tuesday', 500)), '', 'a writer does not wait for a copy');
resume($launcher);
wait_for_place($node, 'tuesday', 'disk');
$node->index_is_sound('tuesday_k', 'a copy that a writer overtook is not used');
is(scalar $node->loads, 0, 'no pool was lost');

my $session = $node->session;
set_memory_limit($node, 2);
wait_until('the memory is given back', sub { !entries_of($memory) });
create_keys($node, 'growing', 5000);
is(place_of($node, 'growing'), 'memory', 'a small pool starts in memory');
my $most = 0;
for (1 .. 15)
{
	$session->sql(add_keys('growing', 10_000));
	my $bytes = 0;
	$bytes += 512 * ((stat)[12] // 0) for glob "'$memory'/*/pool.*";
	$most = $bytes if $bytes > $most;
}
cmp_ok($most, '<=', 2 * $MB, 'it never takes more than the limit');
wait_for_place($node, 'growing', 'disk');
$node->index_is_sound('growing_k', 'a pool that outgrew the limit');
like($session->error_of('INSERT INTO growing VALUES (1)'), qr/23505/, 'and it is still unique');

$session->sql(<<~"SQL");
	CREATE TEMP TABLE scratch (k bigserial);
	CREATE UNIQUE INDEX ON scratch USING dash (k);
	@{[ add_keys('scratch', 150_000) ]}
	SET enable_seqscan = off;
	SQL
is( $session->sql('SELECT count(*) FROM scratch WHERE k = ANY (ARRAY(SELECT generate_series(1, 150000, 10)))'),
	15_000, 'so may a temporary one, within a statement');
$session->quit;

done_testing();
