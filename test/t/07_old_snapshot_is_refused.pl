# With old_snapshot_threshold, VACUUM removes entries that a snapshot still needs.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashNode;

my $node = DashNode->create('main', start => 0);

plan skip_all => 'old_snapshot_threshold is gone' if $node->pg_version >= 17;

# Zero is meant for tests, and stands for five seconds.
$node->configure('old_snapshot_threshold = 0', 'enable_seqscan = off');
$node->start;
$node->sql(<<~'SQL');
	CREATE EXTENSION dash;
	CREATE TABLE t AS SELECT i AS k, i AS v FROM generate_series(1, 5000) i;
	CREATE INDEX ON t USING dash (k);
	SELECT dash_prewarm('t_k_idx');
	SQL

my %scans = (
	index => 'SET enable_bitmapscan = off; SELECT v FROM t WHERE k = 7',
	'index-only' => 'SET enable_bitmapscan = off; SELECT k FROM t WHERE k IN (7, -1)',
	bitmap => 'SET enable_indexscan = off; SELECT v FROM t WHERE k = 7');
my %readers = map { $_ => $node->session } keys %scans;

for my $scan (sort keys %scans)
{
	is($readers{$scan}->sql("BEGIN ISOLATION LEVEL REPEATABLE READ; $scans{$scan}"),
		7, "$scan scan: a young snapshot finds the row");
}
$node->sql('DELETE FROM t WHERE k = 7; SELECT pg_sleep(5.1), txid_current()');
$node->sql('VACUUM (INDEX_CLEANUP ON) t');
for my $scan (sort keys %scans)
{
	like($readers{$scan}->error_of($scans{$scan}), qr/72000/, "$scan scan: an old one is refused");
	$readers{$scan}->quit;
}
is($node->sql('SELECT v FROM t WHERE k = 8'), 8, 'a new snapshot is served');

done_testing();
