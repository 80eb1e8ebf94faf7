# Nodes that begin with a released library and go on with this one, and indexes of every kind
# for them to have.
package DashUpgrade;

use strict;
use warnings FATAL => 'all';

use Carp;
use Exporter 'import';
use File::Basename qw(dirname);
use PostgreSQL::Test::Utils;
use Test::More;

use DashHooks;
use DashItems;
use DashNode qw(wait_until);
use DashStandby;

our @EXPORT = qw(use_release with_release start_upgraded stops_by_itself create_every_kind
  change_every_kind all_are_sound constraints_hold update_extension create_released_nodes
  upgrade_in_order update_and_go_on);

my @REPLICATED = (@ITEM_INDEXES, qw(codes_unique codes_partial codes_pair codes_excluded tiny_k
	  empty_k part_k_idx));
my @LOCAL = qw(codes_local unlogged_k);

my ($release, $links);

# Call this first, with the release's bin directory.  The file is skipped if there is none.
sub use_release
{
	my ($bindir) = @_;

	plan skip_all => 'needs that release, from scripts/sandbox --release' unless $bindir;
	enable_hooks();
	$release = dirname($bindir);
	$links = PostgreSQL::Test::Utils::tempdir;
	return;
}

# The options for a new node.  It runs its programs through a link, which at first leads to the release.
sub with_release
{
	my ($name) = @_;

	symlink $release, "$links/$name" or croak "could not link: $!";
	return (install => "$links/$name");
}

sub start_upgraded
{
	my ($node) = @_;
	my $link = "$links/" . $node->name;

	unlink $link;
	symlink dirname($ENV{DASH_HOOKS_BINDIR}), $link or croak "could not link: $!";
	$node->forget_log;
	$node->start;
	return;
}

# One test: that the node stops, with this message.
sub stops_by_itself
{
	my ($node, $message, $name) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	wait_until($node->name . ' stops', sub { !-e $node->data_dir . '/postmaster.pid' });
	$node->stop('immediate', fail_ok => 1);
	return like($node->recent_log, $message, $name);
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

# A primary with every kind of index, and two standbys, all running the release.
sub create_released_nodes
{
	my $primary = DashNode->create('primary', with_release('primary'));

	create_every_kind($primary);
	return ($primary, map { DashStandby->follow($_, $primary, with_release($_)) } qw(standby forgotten));
}

# The documented order: a clean stop of the standby, and later one of the primary.  One test.
sub upgrade_in_order
{
	my ($primary, $standby) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	$standby->stop;
	change_every_kind($primary, 1);
	start_upgraded($standby);
	$standby->catch_up;
	is( $standby->sql('SET enable_seqscan = off; SELECT count(*) FROM items WHERE linear IN (-1, -2, -5001)'),
		2, 'an upgraded standby follows a primary that is not, and gives right answers');

	$primary->stop;
	start_upgraded($primary);
	return;
}

# The last step of an upgrade, and a third round of changes after it.
sub update_and_go_on
{
	my ($primary, $standby) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	update_extension($primary);
	change_every_kind($primary, 3);
	all_are_sound($primary, $standby, 'updated');
	return;
}

1;
