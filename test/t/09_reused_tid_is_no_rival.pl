# A check copies a key's TIDs and then visits their rows, but never runs the index's predicate.
# So it must notice if VACUUM meanwhile gives one of the TIDs to a row that the index leaves out.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashNode;

my $node = DashNode->create('main');
my ($inserter, $other) = ($node->session, $node->session);

# 1 and -1 have one hash, so a check for 1 waits here when it visits the row with -1.
$other->sql(<<~'SQL');
	CREATE FUNCTION gate(k numeric) RETURNS numeric IMMUTABLE LANGUAGE plpgsql AS $$
	BEGIN
		PERFORM pg_advisory_xact_lock_shared(1) WHERE k = -1;
		RETURN k;
	END $$
	SQL

for my $rule ('CREATE UNIQUE INDEX ON t USING dash (gate(k)) WHERE live',
	'ALTER TABLE t ADD EXCLUDE USING dash (gate(k) WITH =) WHERE (live)')
{
	# Each row fills a page.
	$other->sql(<<~"SQL");
		CREATE TABLE t (k numeric, live bool, padding char(5000) DEFAULT '');
		ALTER TABLE t ALTER padding SET STORAGE PLAIN;
		INSERT INTO t VALUES (-1, true), (1, true);
		$rule;
		DELETE FROM t WHERE ctid = '(1,1)';
		SELECT pg_advisory_lock(1);
		SQL
	$inserter->start('INSERT INTO t VALUES (1, true)');
	$node->wait_until_blocked($inserter);

	$node->sql('VACUUM (INDEX_CLEANUP ON, TRUNCATE OFF) t');
	is($node->sql('INSERT INTO t VALUES (1, false) RETURNING ctid'), '(1,1)', "$rule: the TID is reused");
	$other->sql('SELECT pg_advisory_unlock(1)');
	is(($inserter->result)[1], '', "$rule: its new row is no rival");
	$other->sql('DROP TABLE t');
}

$_->quit for $inserter, $other;
done_testing();
