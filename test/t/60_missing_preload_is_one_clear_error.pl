# Without the preload, using an index fails with the fix as a hint; dropping it works.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashItems;
use DashNode;

my $node = DashNode->create('main', disk => 1);

create_items($node, 4000);
$node->sql('CREATE TABLE doomed AS SELECT 1 AS k; CREATE INDEX ON doomed USING dash (k)');
$node->restart_with("shared_preload_libraries = ''");

is($node->error_of("LOAD 'dash'"), '', 'LOAD works');

my %statements = (
	'a build' => 'CREATE INDEX ON items USING dash (hot)',
	'an insert' => add_items(4001, 4001),
	'a scan' => 'SET enable_seqscan = off; SELECT * FROM items WHERE linear = 1',
	'VACUUM' => 'DELETE FROM items WHERE linear + 0 > 3500; VACUUM items',
	'dash_verify' => "SELECT dash_verify('items_linear')",
	'dash_index_stats' => "SELECT dash_index_stats('items_linear')",
	'dash_indexes' => 'TABLE dash_indexes');
for my $what (sort keys %statements)
{
	like(
		$node->error_of($statements{$what}),
		qr/ERROR:  55000: .*^HINT: [^\n]*shared_preload_libraries/ms,
		"$what names the setting");
}
is($node->error_of('DROP INDEX doomed_k_idx'), '', 'DROP INDEX works');

$node->restart_with("shared_preload_libraries = 'dash'");
items_are_loaded($node, qr/./, 'with the library back', up_to => 4001);

$node->restart_with("shared_preload_libraries = ''");
is($node->error_of('DROP EXTENSION dash CASCADE'), '', 'DROP EXTENSION works');
is($node->error_of(add_items(4001, 4001)), '', 'and the table takes rows again');

done_testing();
