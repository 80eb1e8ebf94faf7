# The server starts with an unusable pool directory, the indexes work from their pages,
# and the fix is told.

use strict;
use warnings FATAL => 'all';

use PostgreSQL::Test::Utils;
use Test::More;

use DashFiles;
use DashItems;
use DashNode;

my $node = DashNode->create('main', disk => 1);
my $parent = PostgreSQL::Test::Utils::tempdir;

create_items($node, 4000);

# Only the build of a large index makes a pool.
$node->sql('CREATE TABLE large AS SELECT generate_series(1, 40000) AS k');
append_to_file("$parent/file", '');
mkdir "$parent/read-only", oct 500;

for my $kind (qw(missing file read-only))
{
	my $hint = qr{^HINT: .*"\Q$parent/$kind\E".*dash\.pool_directory}m;

	$node->restart_with("dash.pool_directory = '$parent/$kind'");
	like($node->error_of('CREATE INDEX ON large USING dash (k)'), $hint, "$kind: a build fails");
	is($node->error_of(add_items(4001, 4001)), '', "$kind: an insert needs no pool");
	is($node->sql('SET enable_seqscan = off; SELECT stored FROM items WHERE linear = 7'),
		'item 7', "$kind: nor does a query");
	is($node->error_of(look_up_items()), '', "$kind: nor do enough lookups to want one");
}

chmod oct 700, "$parent/read-only";
$node->restart;
wait_for_item_pools($node);
items_are_sound($node, 'after following the hint', up_to => 4001);
like($_, qr{^\Q$parent\E/read-only/}, 'the pool is in the directory') for item_pools($node);
is_deeply([ cluster_dirs_in($node->data_dir . '/pg_dash') ], [], 'the former pools are gone');

done_testing();
