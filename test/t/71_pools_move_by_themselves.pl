# Busy pools come into memory, idle ones make way, and no writer waits for either.

use strict;
use warnings FATAL => 'all';

use POSIX qw(ceil);
use Test::More;

use DashHooks;
use DashMemory;
use DashNode qw(wait_until);

# There is room for one day's pool.
my $node = create_memory_node('main', 'dash.memory_limit = 20');

create_keys($node, $_, 50_000, with => 'fillfactor = 10') for qw(monday tuesday);
is(join(' ', map { place_of($node, $_) } qw(monday tuesday)), 'memory disk', 'one pool fits');

# A process that is stopped would hold up for ever any writer that waited for it.
my $worker = stop_at($node, 'load-chunk',
	sub { write_until($node, 'tuesday', 'a move begins', sub { !is_armed('load-chunk') }) });
is(place_of($node, 'monday'), '', 'an idle pool makes way for a busy one');
is($node->error_of(add_keys('tuesday', 500)), '', 'a writer does not wait for the move');
is(place_of($node, 'tuesday'), 'disk', 'during which the old pool serves');
resume($worker);
wait_for_place($node, 'tuesday', 'memory');
$node->index_is_sound('tuesday_k', 'after a move into memory');

# A cursor keeps the pool in use, while the limit comes down to just above it.
my $reader = $node->session;
$reader->sql('SET enable_seqscan = off; BEGIN; DECLARE c CURSOR FOR SELECT * FROM tuesday WHERE k = 1; FETCH c');
$worker = stop_at($node, 'load-chunk', sub { set_memory_limit($node, ceil(arena_bytes($node) / $MB)) });
is($node->error_of(add_keys('tuesday', 500)), '', 'nor does it wait for a move out');
is(place_of($node, 'tuesday'), 'memory', 'during which the old pool serves too');
resume($worker);
wait_for_place($node, 'tuesday', 'disk');
$reader->quit;
$node->index_is_sound('tuesday_k', 'after a move to disk');
is(times_logged($node, qr/moved the pool of dash index "tuesday_k" to $_/), 1, "the move to $_ is logged")
  for qw(memory disk);
is(scalar $node->loads, 0, 'no pool that was in use was lost');

$node->index_is_sound('monday_k', 'the idle pool comes back when it is wanted');
is_deeply([ $node->loads ], ["the pool's memory was needed elsewhere"], 'and the log says why it had gone');

my $session = $node->session;
set_memory_limit($node, 2);
wait_until('the memory is given back', sub { arena_bytes($node) == 0 });
create_keys($node, 'growing', 5000);
is(place_of($node, 'growing'), 'memory', 'a small pool starts in memory');
my $most = 0;
for (1 .. 15)
{
	$session->sql(add_keys('growing', 10_000));
	my $bytes = arena_bytes($node);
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
