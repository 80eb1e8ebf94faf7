# pg_upgrade creates each index on an empty table, and then swaps the old files in.

use strict;
use warnings FATAL => 'all';

use PostgreSQL::Test::Utils;
use Test::More;

use DashDocuments;
use DashItems;
use DashNode;

my $pools = PostgreSQL::Test::Utils::tempdir;
my $conf = "dash.pool_directory = '$pools'";
my $old = DashNode->create('old', disk => 1, conf => $conf);
my $new = DashNode->create('new', disk => 1, conf => $conf, start => 0);

create_items($old, 4000);
create_documents($old);
$old->sql(<<~'SQL');
	CREATE EXTENSION citext;
	SELECT dash_add_type('citext');
	CREATE UNLOGGED TABLE names AS SELECT ('Name ' || generate_series(1, 2000))::citext AS name;
	CREATE UNIQUE INDEX names_name ON names USING dash (name);
	SQL
my @pools = item_pools($old);
$old->stop;

$new->upgrades_from($old);

$new->start;
like($new->error_of("INSERT INTO names VALUES ('NAME 7')"),
	qr/23505/, 'a unique index holds from the first statement');
documents_load_from_pages($new, 'upgraded');
$new->index_is_sound('names_name', 'upgraded');
$new->sql(add_items(4001, 4500));
items_are_sound($new, 'upgraded');

$old->start;
items_are_sound($old, 'the old cluster', up_to => 4500);
is_deeply([ item_pools($old) ], \@pools, 'the old cluster kept its pools');

done_testing();
