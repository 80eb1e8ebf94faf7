# pg_rewind takes a former primary back to where its history forked, and its indexes follow.

use strict;
use warnings FATAL => 'all';

use PostgreSQL::Test::Utils;
use Test::More;

use DashDocuments;
use DashItems;
use DashNode;

my $former = DashNode->create('former', disk => 1);
create_items($former, 4000);
create_documents($former);
$former->backup('base');

my $successor = DashNode->new('successor');
$successor->init_from_backup($former, 'base', has_streaming => 1);
$successor->start;
$former->wait_for_catchup($successor);
$successor->promote;

$former->sql('DELETE FROM items WHERE linear <= 300; VACUUM items;' . add_items(4001, 5000));
$successor->sql(add_items(5001, 5500) . 'CHECKPOINT');
$former->stop;

command_ok(
	[   'pg_rewind', '--no-sync', '--target-pgdata', $former->data_dir,
		'--source-server', $successor->connstr('postgres')
	],
	'pg_rewind runs');
$former->configure('port = ' . $former->port);
$former->enable_streaming($successor);
$former->start;
$successor->wait_for_catchup($former);
$former->promote;
documents_load_from_pages($former, 'rewound');

for my $node ($former, $successor)
{
	is($node->sql('SELECT count(*) FROM items'), 4500, $node->name . " has the successor's rows");
	wait_for_item_pools($node);
	items_are_sound($node, $node->name, up_to => 5500);
}

done_testing();
