# Sixteen sessions keep filling tables that each commit empties.

use strict;
use warnings FATAL => 'all';

use List::Util qw(max);
use Test::More;

use DashFiles;
use DashNode qw(wait_until);

my $SESSIONS = 16;

my $node = DashNode->create('main');
my @sessions = map { $node->session } 1 .. $SESSIONS;

# Throughout, another index of the database has no settled file.
my $undecided = $node->session;
$undecided->sql(<<~'SQL');
	CREATE TABLE t AS SELECT 1 AS k;
	CREATE INDEX ON t USING dash (k);
	BEGIN;
	TRUNCATE t;
	SQL

$_->sql(<<~'SQL') for @sessions;
	CREATE TEMP TABLE batch (k int) ON COMMIT DELETE ROWS;
	CREATE UNIQUE INDEX ON batch USING dash (k);
	SET enable_seqscan = off;
	BEGIN;
	SQL

my (%pools, @counts, %answers);
for my $round (1 .. 8)
{
	$_->start(<<~"SQL") for @sessions;
		COMMIT;
		BEGIN;
		INSERT INTO batch SELECT generate_series($round, $round + 2500);
		SELECT dash_prewarm('batch_k_idx') \\gset
		SELECT count(*) FROM batch WHERE k IN ($round - 1, $round, $round + 2500)
		SQL
	$answers{ ($_->result)[0] }++ for @sessions;

	my @pools = pools_in_memory($node);
	push @counts, scalar @pools;
	$pools{$_} = 1 for @pools;
}
is_deeply(\%answers, { 2 => 8 * $SESSIONS }, 'each transaction finds just its own rows');
cmp_ok(scalar keys %pools, '>=', 8 * $SESSIONS, 'each had a pool');
cmp_ok(max(@counts), '<=', 2 * $SESSIONS, "they do not pile up: @counts");

$_->sql('COMMIT') for @sessions;
ok(eval { wait_until('no pool is left', sub { !pools_in_memory($node) }); 1 }, 'idle sessions keep none');
$_->quit for @sessions, $undecided;

done_testing();
