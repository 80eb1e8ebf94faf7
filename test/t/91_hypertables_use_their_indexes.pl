# Under TimescaleDB each chunk has its own index, and answers stay right as chunks are compressed.
use strict;
use warnings FATAL => 'all';

use Test::More;

use DashExtensions;
use DashNode;

skip_without('timescaledb');

my $node = DashNode->create('main', conf => join_settings() . <<~'CONF');
	shared_preload_libraries = 'timescaledb, dash'
	timescaledb.telemetry_level = off
	timescaledb.max_background_workers = 0
	CONF
$node->sql(<<~'SQL');
	CREATE EXTENSION timescaledb;

	CREATE SCHEMA plain;
	CREATE TABLE plain.events AS SELECT n AS at, md5(n::text) AS token, n % 7 AS kind FROM generate_series(0, 8999) n;
	CREATE TABLE plain.wanted AS SELECT n * 97 AS at, md5((n * 97)::text) AS token FROM generate_series(1, 100) n;
	CREATE TABLE plain.tokens AS SELECT md5(n::text) AS token, n AS owner FROM generate_series(0, 8999, 2) n;

	CREATE TABLE events (at int NOT NULL, token text, kind int);
	SELECT create_hypertable('events', by_range('at', 3000), create_default_indexes => false);
	CREATE INDEX events_token ON events USING dash (token);
	CREATE UNIQUE INDEX events_key ON events USING dash (token, at);
	ALTER TABLE events SET (timescaledb.compress, timescaledb.orderby = 'at',
		timescaledb.segmentby = '', timescaledb.sparse_index = 'bloom(token)');
	INSERT INTO events TABLE plain.events;
	CREATE TABLE wanted AS TABLE plain.wanted;
	CREATE TABLE tokens AS TABLE plain.tokens;
	CREATE INDEX ON tokens USING dash (token);

	ANALYZE events, wanted, tokens, plain.events, plain.wanted, plain.tokens;
	SELECT dash_prewarm(index) FROM dash_indexes
	SQL

my $session = $node->session;
my $totals = 'SELECT count(*), sum(kind) FROM events';

# With whether each reads ahead before the first chunk is compressed, and after.  How a
# compressed chunk is joined is TimescaleDB's choice.
my @joins = (
	[ 'a join', 1, undef, 'SELECT count(*), sum(kind) FROM wanted JOIN events USING (token)' ],
	[ 'an outer join', 1, undef, 'SELECT w.at, kind FROM wanted w LEFT JOIN events USING (token) ORDER BY 1' ],
	[ 'an anti join', 1, undef,
		'SELECT sum(at) FROM wanted w WHERE NOT EXISTS (SELECT FROM events e WHERE e.token = w.token)' ],
	[ 'a join on two columns', 1, undef, 'SELECT count(*), sum(kind) FROM wanted JOIN events USING (token, at)' ],
	[ 'a join to the later chunks', 1, 1,
		'SELECT count(*), sum(kind) FROM wanted JOIN events e USING (token) WHERE e.at >= 3000' ],
	[ 'a join that excludes chunks as it runs', 0, 0,
		'SELECT count(*), sum(kind) FROM wanted JOIN events e USING (token) WHERE e.at < (SELECT 5000)' ],
	[ 'a join from the hypertable', 1, 0,
		'SELECT count(*), sum(owner) FROM events JOIN tokens USING (token) WHERE kind = 3' ],
	[ 'a join from its groups', 1, 1,
		'SELECT count(*), sum(owner) FROM (SELECT token FROM events WHERE kind = 3 GROUP BY 1) e JOIN tokens USING (token)' ],
	[ 'an update', 0, 0, "UPDATE events e SET kind = 100 FROM wanted w WHERE w.token = e.token; $totals" ],
	[ 'a delete', 0, 0, "DELETE FROM events e USING wanted w WHERE w.token = e.token; $totals" ],
	[ 'an insert', 0, 0, "INSERT INTO events SELECT 5, token, 1 FROM wanted; $totals" ],
);

for my $compressed (0, 1)
{
	my $state = $compressed ? 'partly compressed' : 'uncompressed';

	$session->sql("SELECT compress_chunk(show_chunks('events', older_than => 3000))") if $compressed;
	join_is_right($node, $session, "$state: $_->[0]", $_->[ 1 + $compressed ], $_->[3]) for @joins;
	like($session->error_of("INSERT INTO events VALUES (7, md5('7'), 0)"), qr/23505/, "$state: a key is unique");
}

my $chunk = $session->sql("SELECT show_chunks('events', newer_than => 6000)");
for my $table ('events', $chunk)
{
	like(
		$session->error_of("INSERT INTO $table VALUES (7000, md5('7000'), 0) ON CONFLICT DO NOTHING"),
		$node->pg_version < 18 ? qr/0A000: ON CONFLICT cannot route rows.*HINT:  Make the unique indexes btrees/s : qr/^$/,
		"ON CONFLICT into $table needs PostgreSQL 18");
}
is($session->sql(<<~"SQL"), 9000, 'the hint can be followed');
	DROP INDEX events_key;
	CREATE UNIQUE INDEX ON events (token, at);
	INSERT INTO events VALUES (7000, md5('7000'), 0) ON CONFLICT DO NOTHING;
	SELECT count(*) FROM events
	SQL
is($session->sql('SELECT count(dash_verify(index)) FROM dash_indexes'), 5, 'all the indexes verify');

$session->quit;
done_testing();
