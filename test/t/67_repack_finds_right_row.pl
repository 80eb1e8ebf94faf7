# REPACK (CONCURRENTLY) replays changes through a dash replica identity, also where hashes collide.

use strict;
use warnings FATAL => 'all';

use Test::More;

use DashNode;

my $node = DashNode->create('main', conf => 'wal_level = logical', start => 0);

plan skip_all => 'REPACK needs PostgreSQL 19' if $node->pg_version->major < 19;

# The gate stops it while it builds the indexes of its copy.  k and -k have one hash.
$node->start;
$node->sql(<<~'SQL');
	CREATE EXTENSION dash;
	CREATE FUNCTION gate(k numeric) RETURNS bool LANGUAGE plpgsql IMMUTABLE AS $$
	BEGIN
		PERFORM pg_advisory_xact_lock_shared(1) WHERE k = 0;
		RETURN true;
	END $$;
	CREATE TABLE t AS SELECT k::numeric, 0 AS v FROM generate_series(-2000, 2000) k;
	CREATE UNIQUE INDEX t_k ON t USING dash (k);
	CREATE INDEX ON t (gate(k));
	ALTER TABLE t ALTER k SET NOT NULL, REPLICA IDENTITY USING INDEX t_k;
	SQL

my ($keeper, $repacker) = ($node->session, $node->session);
my $rows = "SELECT md5(string_agg(t::text, '' ORDER BY k)) FROM t";

$keeper->sql('SELECT pg_advisory_lock(1)');
$repacker->start('REPACK (CONCURRENTLY) t');
$node->wait_for("SELECT count(*) > 0 FROM pg_locks WHERE locktype = 'advisory' AND NOT granted");
my $wanted = $node->sql(<<~"SQL");
	UPDATE t SET v = 1 WHERE k > 0 AND k % 3 = 0;
	UPDATE t SET k = k - 5000 WHERE k < 0 AND k % 5 = 0;
	DELETE FROM t WHERE k > 0 AND k % 7 = 0;
	$rows
	SQL
$keeper->quit;

is(($repacker->result)[1], '', 'it finishes');
is($node->sql($rows), $wanted, 'with the right rows changed');
$node->index_is_sound('t_k', 'repacked');
$repacker->quit;

done_testing();
