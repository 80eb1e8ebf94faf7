# Eight clients that upsert the same keys lose no update and make no duplicate.
use strict;
use warnings FATAL => 'all';

use DashNode;
use Test::More;

my $CLIENTS = 8;
my $TRANSACTIONS = 250;
my $TOTAL = $CLIENTS * $TRANSACTIONS;

my $node = DashNode->create(
	'main', conf => <<~'CONF');
	autovacuum = on
	autovacuum_naptime = 1s
	enable_seqscan = off
	CONF

sub run_clients
{
	my ($name, $script) = @_;

	$node->pgbench("--no-vacuum --client=$CLIENTS --jobs=2 --transactions=$TRANSACTIONS",
		0, [qr{processed: $TOTAL/$TOTAL}], [qr{^$}], $name, { $name =~ tr/a-z/_/cr => $script });
	return;
}

# Each case has an index, and makes its key from the number :n.  The numerics are
# spelt in several ways, and each has the hash of its negative.
my @cases = (
	[ 'exact keys', 'int8', 'scheme = extendible', ':n' ],
	[ 'colliding keys', 'numeric', 'scheme = linear', 'round(:n / 2 * (:n % 2 * 2 - 1), :client_id)' ],
	[ 'stored keys', 'text', 'store_keys = on', q{repeat('k', :n % 2 * 2500) || :n} ],);

for my $case (@cases)
{
	my ($name, $type, $options, $key) = @$case;

	# With an index on hits, every update adds an entry to the unique index.
	$node->sql(<<~"SQL");
		DROP TABLE IF EXISTS counters, taken;
		DROP SEQUENCE IF EXISTS ticks;
		CREATE SEQUENCE ticks;
		CREATE TABLE counters (k $type, hits int);
		CREATE UNIQUE INDEX counters_idx ON counters USING dash (k) WITH ($options);
		CREATE INDEX ON counters (hits);
		CREATE TABLE taken (hits int);
		SQL

	# The clients move on to new keys together, so they race for first insertions too.
	my $pick = "SELECT nextval('ticks') / $CLIENTS + 2 AS n \\gset";
	my $upsert = "INSERT INTO counters VALUES ($key, 1)
		ON CONFLICT (k) DO UPDATE SET hits = counters.hits + 1";

	run_clients("$name are upserted", "$pick\n$upsert;");
	is( $node->sql('SELECT sum(hits), count(*), count(DISTINCT k) FROM counters'),
		join('|', $TOTAL, ($TRANSACTIONS + 1) x 2),
		"$name: each upsert counted, and each key is there once");

	# Three keys, which also keep vanishing, and upserts that are rolled back.
	run_clients(
		"$name are upserted and deleted", <<~"SQL");
		\\set n random(2, 4)
		$upsert;
		BEGIN;
		$upsert;
		ROLLBACK;
		\\if random(1, 3) = 1
		WITH gone AS (DELETE FROM counters WHERE k = $key RETURNING hits)
		INSERT INTO taken TABLE gone;
		\\endif
		SQL
	is( $node->sql(<<~'SQL'), 2 * $TOTAL . '|t', "$name: no update is lost to a delete");
		SELECT sum(hits) + (SELECT sum(hits) FROM taken), count(*) = count(DISTINCT k) FROM counters
		SQL
	$node->index_is_sound('counters_idx', $name);
}

done_testing();
