# A pool that is missing, truncated, zeroed or of another version is loaded again, and it alone.

use strict;
use warnings FATAL => 'all';

use File::Path qw(remove_tree);
use Test::More;

use DashFiles;
use DashItems;
use DashNode;

my $node = DashNode->create('main', disk => 1);

sub zero
{
	my ($path) = @_;
	my $size = -s $path;

	truncate $path, 0;
	truncate $path, $size;
	return;
}

# What happens, the reason that is logged, and how to do it to a pool.
my @accidents = (
	[ 'no pool', qr/missing/, sub { remove_tree($_) } ],
	[ 'no first part', qr/missing/, sub { unlink "$_/pool.0" } ],
	[ 'empty parts', qr/damaged/, sub { truncate $_, 0 for parts_of($_) } ],
	[ 'a short part', qr/damaged/, sub { truncate "$_/pool.0", $POOL_HEADER_OFFSET + 4096 } ],
	[ 'zeroed parts', qr/does not match/, sub { zero($_) for parts_of($_) } ],
	[   'another version',
		qr/format version/,
		sub { overwrite("$_/pool.0", $POOL_HEADER_OFFSET + 8, pack 'L', 9999) }
	]);

create_items($node, 4000);

my $rows = 4000;
while (my ($number, $accident) = each @accidents)
{
	my ($name, $reason, $inflict) = @$accident;
	my $index = $ITEM_INDEXES[ $number % @ITEM_INDEXES ];
	my $pool = $node->pool_of($index);

	$node->stop;
	$inflict->() for $pool;
	$node->forget_log;
	$node->start;

	is( $node->sql(<<~'SQL'), '1|1|1|8', "$name: queries are answered at once");
		SET enable_seqscan = off;
		SELECT (SELECT count(*) FROM items WHERE extendible = 9),
			(SELECT count(*) FROM items WHERE linear = 9),
			(SELECT count(*) FROM items WHERE stored = 'item 9'),
			(SELECT count(*) FROM items WHERE shared = 'group 9')
		SQL
	$rows++;
	$node->sql(add_items($rows, $rows));
	$node->load_pool($index);
	$node->index_is_sound($index, $name);
	like(join("\n", $node->loads), qr/\A.*$reason.*\z/, "$name: one load is logged");
}
items_are_sound($node, 'at the end');

$node->stop;
zero(cluster_dir_of($node) . '/state');
$node->forget_log;
$node->start;
items_are_loaded($node, qr/./, 'the state file is zeroed');

$node->stop;
remove_tree(cluster_dir_of($node));
$node->forget_log;
$node->start;
items_are_loaded($node, qr/./, 'every file is lost, as on tmpfs');

# It takes long keys to need a second part.
$node->sql(<<~'SQL');
	CREATE TABLE large (k int);
	CREATE INDEX large_k ON large USING dash (rpad(k::text, 1900)) WITH (store_keys = on);
	INSERT INTO large SELECT generate_series(1, 40000);
	SQL
my @parts = parts_of($node->load_pool('large_k'));
cmp_ok(scalar @parts, '>', 1, 'a pool has several parts');
$node->stop;
unlink $parts[-1];
$node->start;
is( $node->sql(<<~'SQL'), 40000, 'its last part is lost: the newest row is found');
	SET enable_seqscan = off;
	SELECT k FROM large WHERE rpad(k::text, 1900) = rpad('40000', 1900)
	SQL
$node->load_pool('large_k');
is($node->error_of("SELECT dash_verify('large_k')"), '', 'the index verifies');
is(scalar $node->loads('large_k'), 1, 'after one load');

done_testing();
