# With no pool, a lookup searches only the pages of its key's slices, which the map names.

use strict;
use warnings FATAL => 'all';

use List::Util qw(max);
use Test::More;

use DashFiles;
use DashHooks;

# Nothing loads a pool here unless it is asked to.
local $ENV{DASH_SEARCH_FOR_FREE} = 1;
my $node = create_hooked_node('main', conf => <<~'CONF');
	max_worker_processes = 0
	enable_seqscan = off
	enable_bitmapscan = off
	CONF
my $session = $node->session;

sub blocks_of
{
	my ($index) = @_;

	return $session->sql("SELECT pg_relation_size('$index') / 8192");
}

# How many of the index's blocks a statement reads.
sub blocks_read
{
	my ($index, $sql) = @_;
	my $count = "SELECT pg_stat_get_xact_blocks_fetched('$index'::regclass)";
	my @lines = split /\n/, $session->sql("BEGIN; $count; $sql; $count; ROLLBACK");

	return $lines[-1] - $lines[0];
}

# About 70 of these keys fill a page.
my $ROWS = 28_000;
$session->sql(<<~"SQL");
	CREATE FUNCTION key(n int) RETURNS text IMMUTABLE RETURN lpad(n::text, 100);
	CREATE TABLE grown (k text COLLATE "C");
	CREATE INDEX grown_k ON grown USING dash (k) WITH (store_keys = on);
	INSERT INTO grown SELECT key(generate_series(1, $ROWS));
	CREATE TABLE built AS TABLE grown;
	CREATE UNIQUE INDEX built_k ON built USING dash (k) WITH (store_keys = on);
	CHECKPOINT
	SQL
$session->quit;
$node->crash;
$session = $node->session;

# As an index grows, 20 pages have no slice, and each doubling adds 10 to a lookup.  A build
# foresees the size.
my %most_pages = (grown => 75, built => 35);
for my $table (qw(grown built))
{
	my $index = "${table}_k";
	my @keys = map { $_ * 997 } 1 .. 20;

	cmp_ok(blocks_of($index), '>', 390, "$table: the index has many pages");
	cmp_ok(blocks_of($index), '<', 440, "$table: nearly all of them full");
	cmp_ok(max(map { blocks_read($index, "SELECT FROM $table WHERE k = key($_)") } @keys),
		'<=', $most_pages{$table}, "$table: a lookup reads few of them");
	cmp_ok(max(map { blocks_read($index, "INSERT INTO $table VALUES (key(-$_))") } @keys),
		'<=', $most_pages{$table} + 15, "$table: so does an insert, with any unique check");
	is($session->sql(<<~"SQL"), 1000, "$table: lookups find their rows");
		SELECT count(*) FROM generate_series(1, $ROWS, $ROWS / 1000) n,
			LATERAL (SELECT FROM $table WHERE k = key(n) OFFSET 0) hit
		SQL
	is($node->index_info($index, 'location'), '', "$table: all with no pool");
}

# Here the build foresees far too much.
$session->sql(<<~"SQL");
	CREATE INDEX early_k ON built USING dash (k) WITH (store_keys = on)
	WHERE k BETWEEN key(1) AND key($ROWS / 40)
	SQL
cmp_ok(blocks_of('early_k'), '<=', 30, 'an index of the first rows alone has few pages to spare');
$session->sql(<<~"SQL");
	INSERT INTO built SELECT key(n) || '+' FROM generate_series(1, $ROWS / 40) n;
	SELECT dash_verify('early_k');
	DROP INDEX early_k
	SQL

# The search for duplicates takes several passes in this much memory.  The common key's entries,
# whose rows an open transaction has deleted, do not fit in one.
my $build = <<~'SQL';
	BEGIN;
	SET LOCAL maintenance_work_mem = '1MB';
	CREATE TABLE passes AS SELECT greatest(n, 70000) AS k, n FROM generate_series(1, 80000) n;
	DELETE FROM passes WHERE %s;
	CREATE UNIQUE INDEX ON passes USING dash (k);
	ROLLBACK
	SQL
is($node->error_of(sprintf $build, 'n < 70000'), '', 'a unique build passes over dead duplicates');
like($node->error_of(sprintf $build, 'n BETWEEN 2 AND 69999'),
	qr/23505.*\(70000\)/s, 'but finds two live ones that fall in different passes');

# One key has most of the rows, and is another in each round.
$session->sql(<<~'SQL');
	CREATE TABLE churn (round int, k text COLLATE "C");
	CREATE INDEX churn_k ON churn USING dash (k) WITH (store_keys = on)
	SQL
my @sizes;
for my $round (1 .. 8)
{
	$session->sql(<<~"SQL");
		INSERT INTO churn SELECT $round, key(CASE WHEN n % 10 = 0 THEN $round * 100000 + n ELSE $round END)
		FROM generate_series(1, 5000) n;
		DELETE FROM churn WHERE round < $round;
		VACUUM (INDEX_CLEANUP on) churn
		SQL
	push @sizes, blocks_of('churn_k');
}
note "blocks under churn: @sizes";
cmp_ok($sizes[-1], '<=', 1.1 * $sizes[3], 'the pages of a common key serve other slices when it is gone');
is($session->sql('SELECT count(*) FROM churn WHERE k = key(8)'), 4500, 'and all its rows are found');
is($session->error_of("SELECT dash_verify('churn_k')"), '', 'and the index verifies');

# Give block 100 the neighbouring slice, in the map or in its header too.
my $BLOCK = 100;
my @places = (104 + 2 * $BLOCK, 8192 * $BLOCK + 44);
my $file = $node->data_dir . '/' . $session->sql("SELECT pg_relation_filepath('built_k')");
$session->quit;
$node->configure('ignore_checksum_failure = on');
for (
	[ $places[0], qr/the map gives block $BLOCK another slice/ ],
	[ $places[1], qr/is not in the slice of block $BLOCK/ ])
{
	my ($offset, $fault) = @$_;

	$node->stop;
	overwrite($file, $offset, pack 'S', 0x8000 ^ unpack "x$offset S", read_start($file, $offset + 2));
	$node->start;
	like($node->error_of("SELECT dash_verify('built_k')"),
		qr/ERROR:  XX002: .*$fault.*REINDEX/s, 'dash_verify finds a page in the wrong slice');
}

done_testing();
