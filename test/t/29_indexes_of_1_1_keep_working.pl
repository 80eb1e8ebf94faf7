# Indexes, pools and WAL that release 1.1 made, under this library.  Its pages have no slices,
# and its indexes get their maps when they next grow or are vacuumed.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashHooks;
use DashNode;
use DashStandby;
use DashUpgrade;

use_release($ENV{DASH_RELEASE_1_1});

my $NEWER_WAL = qr/FATAL:  WAL contains a record of a newer version of dash/;

sub blocks_of
{
	my ($node, $index) = @_;

	return $node->sql("SELECT pg_relation_size('$index') / 8192");
}

sub slots_in_a_segment
{
	my ($node, $index) = @_;

	return $node->sql("SELECT round(keys / load_factor / segments) FROM dash_index_stats('$index')");
}

# Each stops cleanly, and one standby is forgotten.
{
	my ($primary, $standby, $forgotten) = create_released_nodes();
	my $wide_slots = slots_in_a_segment($primary, 'items_shared');

	upgrade_in_order($primary, $standby);
	cmp_ok(slots_in_a_segment($primary, 'items_shared'), '>', 1.5 * $wide_slots,
		'an old index of hashed keys gets narrow slots');

	# A build of a small index writes only images of pages, which any library could replay.
	$primary->sql('CREATE TABLE fresh AS SELECT 1 AS k; CREATE INDEX ON fresh USING dash (k)');
	stops_by_itself($forgotten, $NEWER_WAL, 'a standby with the old library stops before a new index');
	start_upgraded($forgotten);

	constraints_hold($primary, 'after a clean stop');
	change_every_kind($primary, 2);
	all_are_sound($primary, $standby, 'after a clean stop');
	unlike($primary->recent_log, qr/converting/, 'no index is converted');

	update_and_go_on($primary, $forgotten);
	$_->stop for $standby, $forgotten, $primary;
}

# Both crash, with old records to replay.
{
	my $primary = DashNode->create('crashed', with_release('crashed'), conf => <<~'CONF');
		restart_after_crash = on
		enable_seqscan = off
		CONF
	my $standby = DashStandby->follow('crashed_standby', $primary, with_release('crashed_standby'));
	create_every_kind($primary);
	change_every_kind($primary, 1);

	# Four of these keys fill a page, so this index has entries where a map page belongs.
	my $add = "INSERT INTO wide SELECT n, lpad(n::text, 1900) FROM generate_series(%d, %d) n";
	$primary->sql(sprintf <<~"SQL", 1, 16_400);
		CREATE TABLE wide (n int, k text COLLATE "C");
		$add;
		CREATE UNIQUE INDEX wide_k ON wide USING dash (k) WITH (store_keys = on)
		SQL
	$standby->catch_up;
	$_->stop('immediate') for $primary, $standby;

	$primary->configure("wal_consistency_checking = 'generic'");
	start_upgraded($_) for $primary, $standby;
	my $old_blocks = blocks_of($primary, 'wide_k');
	cmp_ok($old_blocks, '>', 4096, 'an old index is too long for the map in its metapage');

	arm('map-begun');
	$primary->error_of(sprintf $add, -1, -1);
	ok(!is_armed('map-begun'), 'a writer is killed while it gives that index a map');
	$primary->wait_for_restart;

	$primary->sql(sprintf $add, 20_001, 20_600);
	like($primary->error_of(sprintf $add, $_, $_), qr/23505/, "key $_ stays unique") for 1, 16_400, 20_001;
	my $grown_blocks = blocks_of($primary, 'wide_k');
	cmp_ok($grown_blocks, '>', $old_blocks, 'the old index grows');

	# These empty some old pages on both sides of the metapage's span, and leave room in others.
	$primary->sql(<<~'SQL');
		DELETE FROM wide WHERE n <= 2000 OR n BETWEEN 16201 AND 16400 OR (n <= 3000 AND n % 4 < 2);
		VACUUM (INDEX_CLEANUP on) wide
		SQL
	$primary->sql(sprintf $add, 30_001, 31_500);
	is(blocks_of($primary, 'wide_k'), $grown_blocks, 'and uses its old pages again');

	constraints_hold($primary, 'after a crash');
	change_every_kind($primary, 2);
	$primary->sql('INSERT INTO empty VALUES (1)');
	$primary->crash;

	# That has brought back the unlogged index's old metapage.
	$primary->sql('INSERT INTO unlogged SELECT generate_series(1, 2000)');
	all_are_sound($primary, $standby, 'after another crash');
	is($_->error_of("SELECT dash_verify('wide_k')"), '', 'the long index verifies on ' . $_->name)
	  for $primary, $standby;
}

done_testing();
