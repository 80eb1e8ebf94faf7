# Indexes, pools and WAL that release 1.0 made, under this library.  Its indexes have no
# entry pages, and are converted.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashFiles;
use DashHooks;
use DashItems;
use DashNode qw(wait_until);
use DashStandby;
use DashUpgrade;

use_release($ENV{DASH_RELEASE_1_0});

sub all_are_converted
{
	my ($node, %options) = @_;

	$node->wait_for("SELECT bool_and(state IN ('ready', 'empty', 'not replicated')) FROM dash_indexes",
		%options);
	return;
}

sub former_pools
{
	my ($node) = @_;
	my @pools = map { glob "'$_'/[0-9]*.*" } cluster_dirs_in($node->data_dir . '/pg_dash');

	return @pools;
}

# Each stops cleanly, and one standby is forgotten.
{
	my ($primary, $standby, $forgotten) = create_released_nodes();
	is($primary->sql("SELECT pg_relation_size('items_linear')"), 8192, 'the release has no entry pages');
	$standby->wait_for_state('items_linear', 'confirming');
	ok(scalar former_pools($_), 'but pools: ' . $_->name) for $primary, $standby;

	upgrade_in_order($primary, $standby);
	all_are_converted($primary);
	is(scalar(() = $primary->recent_log =~ /converting dash index "items_linear"/g),
		1, 'a worker converts each index, and logs that');
	constraints_hold($primary, 'after a clean stop');
	change_every_kind($primary, 2);
	all_are_sound($primary, $standby, 'after a clean stop');
	wait_until("the release's pools are removed", sub { !former_pools($_) }) for $primary, $standby;

	stops_by_itself($forgotten, qr/FATAL:  resource manager with ID 174 not registered/,
		'a standby with the old library stops at the first new record');
	start_upgraded($forgotten);

	update_and_go_on($primary, $forgotten);
	$_->stop for $standby, $forgotten, $primary;
}

# Both crash, with old records to replay.  With no worker, the first writers convert.
{
	my $primary = DashNode->create('crashed', with_release('crashed'), conf => <<~'CONF');
		max_worker_processes = 0
		restart_after_crash = on
		CONF
	create_every_kind($primary);
	$primary->sql(<<~'SQL');
		CREATE ROLE owner;
		CREATE FUNCTION spy(k int) RETURNS int IMMUTABLE LANGUAGE plpgsql
			AS $$ BEGIN IF k = 1 THEN RAISE LOG 'evaluated by %', current_user; END IF; RETURN k; END $$;
		CREATE TABLE owned AS SELECT generate_series(1, 10) k;
		CREATE INDEX ON owned USING dash (spy(k));
		ALTER TABLE owned OWNER TO owner;

		CREATE TABLE chained WITH (fillfactor = 30) AS SELECT generate_series(1, 100) AS k;
		UPDATE chained SET k = -k;
		CREATE INDEX chained_k ON chained USING dash (k);
		SQL
	$primary->sql('CREATE DATABASE updated TEMPLATE postgres', db => 'template1');
	my $standby = DashStandby->follow('crashed_standby', $primary, with_release('crashed_standby'),
		conf => 'max_worker_processes = 8');
	change_every_kind($primary, 1, db => $_) for qw(postgres updated);
	$standby->catch_up;
	$_->stop('immediate') for $primary, $standby;

	start_upgraded($_) for $primary, $standby;
	is($primary->sql('SET enable_seqscan = off; SELECT count(*) FROM items WHERE linear IN (-1, -2, -5001)'),
		2, 'queries are right before the conversion');

	$primary->sql('INSERT INTO owned VALUES (11)');
	is_deeply([ $primary->recent_log =~ /LOG:  evaluated by (.*)/g ],
		['owner'], "a conversion runs expressions as the table's owner");

	arm('convert-page');
	$primary->error_of(add_items(0, 0));
	ok(!is_armed('convert-page'), 'a conversion is killed half way');
	$primary->wait_for_restart;

	# Clients change rows and their HOT chains while one of them converts.
	my $load = start_item_load($primary, 4000, 4);
	$load->advance(200);
	is($load->stop, '', 'clients find their rows throughout a conversion');

	$primary->sql('INSERT INTO chained VALUES (0)');
	$primary->index_is_sound('chained_k', 'HOT chains that began with other keys',
		probes => 'SELECT generate_series(1, 100)');

	update_extension($primary, db => 'updated');
	for my $db (qw(postgres updated))
	{
		constraints_hold($primary, "after a crash, in $db", db => $db);
		change_every_kind($primary, 2, db => $db);
		$primary->sql('INSERT INTO empty VALUES (1)', db => $db);
		all_are_sound($primary, $standby, "after a crash, in $db", db => $db);
	}
}

done_testing();
