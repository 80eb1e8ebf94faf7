# With wal_consistency_checking, a standby compares each page that it has redone with the
# primary's, and stops if they differ.
use strict;
use warnings FATAL => 'all';

use Test::More;

use DashNode;
use DashStandby;

my $primary = DashNode->create('primary', conf => <<~'CONF');
	wal_consistency_checking = 'dash, generic'
	wal_keep_size = 512MB
	CONF
$primary->sql('CREATE EXTENSION pg_walinspect');
my $standby = DashStandby->follow('standby', $primary);

for ([ 'on', 'dash' ], [ 'off', 'Generic' ])
{
	my ($replicated, $manager) = @$_;
	my $start = $primary->lsn('insert');

	# The keys have many lengths, some too long to store.  TIDs come out of order, and
	# far enough apart that pages have to be repacked.
	$primary->sql(<<~"SQL");
		CREATE TABLE t_$replicated (k int, word text) WITH (fillfactor = 10);
		CREATE INDEX exact_$replicated ON t_$replicated USING dash (k) WITH (replicated = $replicated);
		CREATE INDEX stored_$replicated ON t_$replicated USING dash (word)
			WITH (store_keys = on, replicated = $replicated);
		PREPARE add (int, int) AS INSERT INTO t_$replicated
			SELECT n, repeat('x', CASE n % 200 WHEN 0 THEN 2500 ELSE n % 40 END) || n / 2
			FROM generate_series(\$1, \$2) n;
		EXECUTE add(1, 1000);
		INSERT INTO t_$replicated SELECT FROM generate_series(1, 10000);
		EXECUTE add(1001, 2000);
		DELETE FROM t_$replicated WHERE k % 3 = 0 OR k BETWEEN 100 AND 700;
		VACUUM (INDEX_CLEANUP on) t_$replicated;
		CHECKPOINT;
		EXECUTE add(2001, 2800);
		SQL
	$standby->catch_up;
	unlike($standby->recent_log, qr/inconsistent page|PANIC/, "replicated = $replicated: no page differs");
	is($primary->sql(<<~"SQL"), 't', 'each of those records carried the page to compare with');
		SELECT count(*) > 5000 AND bool_and(fpi_length > 0)
		FROM pg_get_wal_records_info('$start', pg_current_wal_flush_lsn())
		WHERE resource_manager = '$manager' AND block_ref <> ''
		SQL
}

# Four of these keys fill a page.  The index is built nearly as long as the metapage's part of the
# map, and grows beyond it.  Then pages of both parts are emptied, and take other slices.
my $BLOCKS = "SELECT pg_relation_size('wide_k') / 8192";
my $add = 'INSERT INTO wide SELECT n, lpad(n::text, 1900) FROM generate_series(%d, %d) n';
$primary->sql(sprintf <<~"SQL", 1, 15_600);
	CREATE TABLE wide (n int, k text COLLATE "C");
	$add;
	CREATE INDEX wide_k ON wide USING dash (k) WITH (store_keys = on)
	SQL
cmp_ok($primary->sql($BLOCKS), '<', 4032, 'an index has all its map in the metapage');
$primary->sql(sprintf <<~"SQL", 15_601, 16_300, 20_001, 20_500);
	$add;
	DELETE FROM wide WHERE n < 200 OR n > 15700;
	VACUUM (INDEX_CLEANUP on) wide;
	$add
	SQL
cmp_ok($primary->sql($BLOCKS), '>', 4032, 'and then gets a map page');
$standby->catch_up;
unlike($standby->recent_log, qr/inconsistent page|PANIC/, 'no page of the map differs');

$standby->promote;
$standby->index_is_sound($_, 'promoted') for qw(exact_on stored_on exact_off stored_off);
is($standby->error_of("SELECT dash_verify('wide_k')"), '', 'promoted: wide_k verifies');

done_testing();
