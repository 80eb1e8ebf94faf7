# When the pools' volume is full, writers get an error, and go on once there is room.

use strict;
use warnings FATAL => 'all';

use File::Path qw(remove_tree);
use Test::More;

use DashFiles;
use DashItems;
use DashNode qw(wait_until);

my $volume = small_volume(2) // plan skip_all => 'needs a small volume';
my $node = DashNode->create('main', disk => 1, conf => <<~"CONF");
	dash.pool_directory = '$volume'
	restart_after_crash = on
	CONF

my $FULL = qr/ERROR:  53100: .*No space left on device\nHINT:  Free space in "\Q$volume\E"/;
my $rows = 4000;

# Insert until the space that the pools have reserved runs out, and return the error.
sub insert_until_error
{
	my $error = '';

	while ($error eq '' && $rows < 500_000)
	{
		$error = $node->error_of(add_items($rows + 1, $rows + 2000));
		$rows += 2000;
	}
	return $error;
}

create_items($node, $rows);
$node->sql('CREATE TABLE empty (k int); CREATE INDEX empty_k ON empty USING dash (k)');

# Only the build of a large index makes a pool.
$node->sql('CREATE TABLE large AS SELECT generate_series(1, 40000) AS k;
	CREATE INDEX large_k ON large USING dash (k)');
my @pools = (item_pools($node), $node->pool_of('large_k'));

my $session = $node->session;
$session->sql(<<~'SQL');
	CREATE TEMP TABLE scratch (k int) ON COMMIT DELETE ROWS;
	CREATE INDEX ON scratch USING dash (k);
	SET enable_seqscan = off;
	BEGIN;
	INSERT INTO scratch SELECT generate_series(1, 2000);
	SELECT dash_prewarm('scratch_k_idx');
	SQL
fill_volume($volume);

is($session->error_of('COMMIT'), '', 'ON COMMIT DELETE ROWS needs no room');
$session->start('BEGIN; INSERT INTO scratch VALUES (-1); SELECT * FROM scratch WHERE k = 1');
is(($session->result)[0], '', 'and the former pool does not answer for the new rows');

like(insert_until_error(), $FULL, 'growing a pool fails');
is($node->error_of('INSERT INTO empty VALUES (1)'), '', 'a small index needs none');
like($node->error_of('REINDEX INDEX large_k'), $FULL, 'a build fails');
$session->quit;
items_are_sound($node, 'while full', up_to => $rows);

$node->sql('DELETE FROM items WHERE linear % 2 = 0; VACUUM items');
items_are_sound($node, 'vacuumed while full', up_to => $rows);

fill_volume($volume);
$node->kill_backend;
items_are_sound($node, 'crashed while full', up_to => $rows);

free_volume($volume);
$node->sql(add_items($rows + 1, $rows + 10_000) . 'INSERT INTO empty VALUES (1)');
items_are_sound($node, 'with room again', up_to => $rows);
$node->index_is_sound('empty_k', 'with room again');
is_deeply([ item_pools($node), $node->pool_of('large_k') ], \@pools, 'no pool was lost');

# The volume comes back empty of pools, and with no room for them.
$node->stop;
$node->forget_log;
remove_tree($_) for @pools;
fill_volume($volume);
$node->start;
is($node->error_of(add_items(0, 0)), '', 'with no pools, a writer needs no room');
$node->sql(look_up_items());
wait_until('a load has failed', sub { $node->recent_log =~ /No space left on device/ });
is($node->sql('SET enable_seqscan = off; SELECT stored FROM items WHERE linear = 7'),
	'item 7', 'queries are answered meanwhile');

my $prewarm = "SELECT dash_prewarm('items_linear')";
like($node->error_of($prewarm), qr/ERROR:  55000/, 'a request for the pool is refused');

free_volume($volume);
is($node->error_of($prewarm), '', 'and granted as soon as there is room');
wait_for_item_pools($node);
items_are_sound($node, 'loaded once there is room');

done_testing();
