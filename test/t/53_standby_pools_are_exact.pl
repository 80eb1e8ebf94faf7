# A standby's pools hold just what the primary's do.  So its index-only scans skip the
# table, and promotion leaves nothing to do.
use strict;
use warnings FATAL => 'all';

use Test::More;

use PostgreSQL::Test::Utils;

use DashNode;
use DashStandby;
use DashTickets;

my $primary = DashNode->create('primary');
create_tickets($primary, 4000);
my $standby = DashStandby->follow('standby', $primary);

my $ENTRIES = 'SELECT "index", entries FROM dash_indexes, dash_index_stats("index") ORDER BY 1';

# COPY puts a batch of rows in the heap before it indexes any.  The first one
# then waits in the btree, the standby loads its pools, and the COPY fails.
my $file = $primary->basedir . '/rows';
append_to_file($file, join '', map { "-$_\t$_\n" } 1 .. 900);
my ($rival, $copier) = map { $primary->session } 1 .. 2;
$rival->sql('BEGIN; INSERT INTO tickets (serial, k) VALUES (-1, 2000)');
$copier->start("COPY tickets (serial, k) FROM '$file'");
$primary->wait_until_blocked($copier);
$standby->catch_up;
$standby->restart;
load_ticket_pools($standby);
$rival->sql('COMMIT');
like(($copier->result)[1], qr/duplicate key/, 'the COPY fails');
$_->quit for $rival, $copier;

$primary->sql('VACUUM (INDEX_CLEANUP on) tickets');
$standby->catch_up;
is($standby->sql($ENTRIES), $primary->sql($ENTRIES), 'the standby has no entry for its rows');

$primary->sql(<<~'SQL');
	DELETE FROM tickets WHERE k <= 300;
	VACUUM (INDEX_CLEANUP on) tickets;
	INSERT INTO tickets (k, live) SELECT k + 1000, k % 2 = 0 FROM generate_series(1, 900) k;
	VACUUM (FREEZE) tickets
	SQL
$standby->catch_up;
tickets_match($standby, 'TIDs are reused for other keys');

for my $column (qw(extendible linear stored))
{
	my $type = $column eq 'stored' ? 'text' : 'bigint';
	my ($rows, $pages) = split /\n/, $standby->sql(<<~"SQL");
		SET enable_seqscan = off;
		SET enable_bitmapscan = off;
		BEGIN;
		SELECT count($column) FROM tickets
		WHERE $column = ANY (ARRAY(SELECT generate_series(1, 2000)::$type));
		SELECT pg_stat_get_xact_blocks_fetched('tickets'::regclass);
		SQL

	is($rows, 4301, "$column: an index-only scan finds every row");
	cmp_ok($pages, '<=', 3, "$column: and reads only the visibility map");
}

# A cursor has copied the TIDs of dead rows when replay removes them, and marks their pages
# all-visible.  Its own page is left alone, or replay would wait for the pin.
for my $rows (600, 3000)
{
	$primary->sql(<<~"SQL");
		CREATE TABLE t AS SELECT 1 AS k, n FROM generate_series(1, $rows) n;
		CREATE INDEX t_k ON t USING dash (k);
		VACUUM (FREEZE) t;
		DELETE FROM t WHERE ctid >= '(1,0)' AND n < $rows;
		SQL
	$standby->catch_up;
	$standby->sql("SELECT dash_prewarm('t_k')");

	my $reader = $standby->session;
	like($reader->sql(<<~'SQL'), qr/Index Only Scan/, "$rows rows: a cursor is open");
		SET enable_seqscan = off;
		SET enable_bitmapscan = off;
		BEGIN;
		EXPLAIN DECLARE c CURSOR FOR SELECT k FROM t WHERE k = 1;
		DECLARE c CURSOR FOR SELECT k FROM t WHERE k = 1;
		MOVE 1 c
		SQL
	$primary->wait_for('SELECT count(backend_xmin) = 0 FROM pg_stat_activity WHERE pid <> pg_backend_pid()');
	$primary->sql('VACUUM (INDEX_CLEANUP on, TRUNCATE off) t');
	$standby->catch_up;
	is(1 + $reader->sql("MOVE ALL c;\n\\echo :ROW_COUNT"),
		$primary->sql('SELECT count(*) FROM t'), "$rows rows: it returns none that replay has removed");
	$reader->quit;
	$primary->sql('DROP TABLE t');
}

$standby->catch_up;
my $STATES = 'SELECT "index", state, pool_path FROM dash_indexes ORDER BY 1';
my $before = $standby->sql($STATES);
$standby->promote;
is($standby->sql($STATES), $before, 'promotion changes no state and no pool');
is($standby->sql($ENTRIES), $primary->sql($ENTRIES), 'the entries are those of the old primary');
is($standby->error_of('SELECT dash_verify("index") FROM dash_indexes'), '', 'and every index verifies');

done_testing();
