# Indexes, pools and WAL that the last release made, under this library.

use strict;
use warnings FATAL => 'all';

use File::Basename qw(dirname);
use PostgreSQL::Test::Utils;
use Test::More;

use DashFiles;
use DashHooks;
use DashItems;
use DashNode qw(wait_until);
use DashStandby;

plan skip_all => $ENV{DASH_NO_RELEASE} // 'needs the last release, from scripts/sandbox --release'
  unless $ENV{DASH_RELEASE_BINDIR};
enable_hooks();

my $links = PostgreSQL::Test::Utils::tempdir;

my @REPLICATED = (@ITEM_INDEXES, qw(codes_unique codes_partial codes_pair codes_excluded tiny_k
	  empty_k part_k_idx));
my @LOCAL = qw(codes_local unlogged_k);

# Each node runs its programs through a link, which at first leads to the last release.
sub with_release
{
	my ($name) = @_;

	symlink dirname($ENV{DASH_RELEASE_BINDIR}), "$links/$name" or die "could not link: $!";
	return (install => "$links/$name");
}

sub start_upgraded
{
	my ($node) = @_;
	my $link = "$links/" . $node->name;

	unlink $link;
	symlink dirname($ENV{DASH_HOOKS_BINDIR}), $link or die "could not link: $!";
	$node->forget_log;
	$node->start;
	return;
}

sub create_every_kind
{
	my ($node, %options) = @_;

	create_items($node, 4000, %options);
	$node->sql(add_items(-1000, -1) . <<~'SQL', %options);
		CREATE TABLE codes AS SELECT k, k % 7 AS kind, k::numeric AS amount, md5(k::text)::uuid AS id
			FROM generate_series(1, 2000) k;
		CREATE UNIQUE INDEX CONCURRENTLY codes_unique ON codes USING dash (k);
		CREATE INDEX codes_partial ON codes USING dash ((k / 2)) WHERE kind > 0;
		CREATE INDEX codes_pair ON codes USING dash (kind, id) WITH (store_keys = on, scheme = linear);
		ALTER TABLE codes ADD CONSTRAINT codes_excluded EXCLUDE USING dash (amount WITH =);
		CREATE INDEX codes_local ON codes USING dash (id) WITH (replicated = off);

		CREATE TABLE tiny AS SELECT generate_series(1, 10) k;
		CREATE TABLE empty (k int);
		CREATE UNLOGGED TABLE unlogged AS SELECT generate_series(1, 2000) k;
		CREATE TABLE parted (k int) PARTITION BY LIST (k);
		CREATE TABLE part PARTITION OF parted DEFAULT;
		INSERT INTO parted SELECT generate_series(1, 2000);
		SELECT format('CREATE INDEX %s_k ON %1$s USING dash (k)', name)
		FROM unnest('{tiny, empty, unlogged, parted}'::text[]) name \gexec
		SQL
	return;
}

# Rows go, and others take their TIDs.  Each call has a number of its own.
sub change_every_kind
{
	my ($node, $round, %options) = @_;
	my ($low, $high) = (5000 * $round + 1, 5000 * $round + 200);

	$node->sql(<<~"SQL" . add_items(-$high, -$low), %options);
		DELETE FROM items WHERE linear % 20 = -$round;
		DELETE FROM codes WHERE k % 20 = $round;
		VACUUM items, codes;
		INSERT INTO codes SELECT k, k % 7, k, md5(k::text)::uuid FROM generate_series($low, $high) k;
		INSERT INTO tiny VALUES ($low);
		INSERT INTO unlogged VALUES ($low);
		INSERT INTO parted VALUES ($low);
		SQL
	return;
}

sub all_are_converted
{
	my ($node, %options) = @_;

	$node->wait_for("SELECT bool_and(state IN ('ready', 'empty', 'not replicated')) FROM dash_indexes",
		%options);
	return;
}

sub all_are_sound
{
	my ($primary, $standby, $name, %options) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	$primary->indexes_are_sound({ map { $_ => undef } @REPLICATED, @LOCAL }, $name, %options);
	$standby->catch_up;
	$standby->indexes_are_sound({ map { $_ => undef } @REPLICATED }, "$name, standby", %options);
	return;
}

sub constraints_hold
{
	my ($node, $name, %options) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	like($node->error_of('INSERT INTO codes (k) VALUES (20)', %options), qr/23505/, "$name: unique");
	like($node->error_of('INSERT INTO codes (amount) VALUES (20.0)', %options),
		qr/23P01/, "$name: exclusion");
	return;
}

sub update_extension
{
	my ($node, %options) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return is($node->sql(<<~'SQL', %options), 't', 'ALTER EXTENSION UPDATE reaches the latest version');
		ALTER EXTENSION dash UPDATE;
		SELECT installed_version = default_version FROM pg_available_extensions WHERE name = 'dash'
		SQL
}

sub former_pools
{
	my ($node) = @_;
	my @pools = map { glob "'$_'/[0-9]*.*" } homes_in($node->data_dir . '/pg_dash');

	return @pools;
}

# The documented order: a clean stop of the standby, and later one of the primary.
{
	my $primary = DashNode->create('primary', with_release('primary'));
	create_every_kind($primary);
	my ($standby, $forgotten) =
	  map { DashStandby->follow($_, $primary, with_release($_)) } qw(standby forgotten);
	is($primary->sql("SELECT pg_relation_size('items_linear')"), 8192, 'the last release has no entry pages');
	$standby->wait_for_state('items_linear', 'confirming');
	ok(scalar former_pools($_), 'but pools: ' . $_->name) for $primary, $standby;

	$standby->stop;
	change_every_kind($primary, 1);
	start_upgraded($standby);
	$standby->catch_up;
	is( $standby->sql('SET enable_seqscan = off; SELECT count(*) FROM items WHERE linear IN (-1, -2, -5001)'),
		2, 'an upgraded standby follows a primary that is not, and gives right answers');

	$primary->stop;
	start_upgraded($primary);
	all_are_converted($primary);
	is(scalar(() = $primary->recent_log =~ /converting dash index "items_linear"/g),
		1, 'a worker converts each index, and logs that');
	constraints_hold($primary, 'after a clean stop');
	change_every_kind($primary, 2);
	all_are_sound($primary, $standby, 'after a clean stop');
	wait_until("the last release's pools are removed", sub { !former_pools($_) }) for $primary, $standby;

	wait_until('the old standby stops', sub { !-e $forgotten->data_dir . '/postmaster.pid' });
	$forgotten->stop('immediate', fail_ok => 1);
	like($forgotten->recent_log, qr/FATAL:  resource manager with ID 174 not registered/,
		'a standby with the old library stops at the first new record');
	start_upgraded($forgotten);

	update_extension($primary);
	change_every_kind($primary, 3);
	all_are_sound($primary, $forgotten, 'updated');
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
