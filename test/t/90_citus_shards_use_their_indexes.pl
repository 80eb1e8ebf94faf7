# Under Citus each shard has its own index, through joins, shard moves and dumps.
use strict;
use warnings FATAL => 'all';

use PostgreSQL::Test::Utils;
use Test::More;

use DashExtensions;
use DashNode;

skip_without('citus');

# The nodes reach each other through their sockets, which are all in one directory.
my @nodes = map { DashNode->create($_, start => 0) } qw(coordinator worker1 worker2);
my ($coordinator, @workers) = @nodes;
my $host = $coordinator->host;
for my $node (@nodes)
{
	$node->configure(join_settings(), <<~"CONF");
		shared_preload_libraries = 'citus, dash'
		citus.enable_statistics_collection = off
		citus.local_hostname = '$host'
		citus.node_conninfo = 'sslmode=disable'
		citus.shard_count = 4
		citus.enable_repartition_joins = on
		citus.enable_single_hash_repartition_joins = on
		max_prepared_transactions = 30
		max_connections = 60
		CONF
	$node->start;
	$node->sql('CREATE EXTENSION citus');
}

my $session = $coordinator->session;
$session->sql("SELECT citus_set_coordinator_host('$host', " . $coordinator->port . ')');
$session->sql("SELECT citus_add_node('$host', " . $_->port . ')') for @workers;
$session->sql(<<~'SQL');
	CREATE EXTENSION dash;

	CREATE SCHEMA plain;
	CREATE TABLE plain.sessions AS SELECT md5(n::text) AS token, n AS owner FROM generate_series(1, 12000) n;
	CREATE TABLE plain.visits AS
		SELECT md5((n * 37)::text) AS token, n AS id, md5((n * 41)::text) AS referrer FROM generate_series(1, 400) n;
	CREATE TABLE plain.owners AS SELECT n AS id, n % 7 AS rank FROM generate_series(1, 12000, 3) n;
	CREATE TABLE plain.wanted AS SELECT n * 5 AS id FROM generate_series(1, 100) n;

	CREATE TABLE sessions (LIKE plain.sessions);
	CREATE TABLE visits (LIKE plain.visits);
	CREATE TABLE owners (LIKE plain.owners);
	CREATE TABLE wanted AS TABLE plain.wanted;
	CREATE UNIQUE INDEX sessions_token ON sessions USING dash (token);
	CREATE UNIQUE INDEX owners_id ON owners USING dash (id);
	SELECT create_distributed_table('sessions', 'token'), create_distributed_table('visits', 'token'),
		create_reference_table('owners');
	CREATE INDEX sessions_owner ON sessions USING dash (owner);

	INSERT INTO sessions TABLE plain.sessions;
	INSERT INTO visits TABLE plain.visits;
	INSERT INTO owners TABLE plain.owners;
	ANALYZE sessions, visits, owners, wanted, plain.sessions, plain.visits, plain.owners, plain.wanted
	SQL

# Sum an aggregate over the rows that dash_indexes has for a table's shards.
sub over_shards
{
	my ($table, $aggregate) = @_;

	return $session->sql(<<~"SQL");
		SELECT sum(result::bigint) FROM run_command_on_placements('$table',
			\$\$ SELECT $aggregate FROM dash_indexes WHERE "table" = '%s'::regclass \$\$)
		SQL
}

is($coordinator->index_info('sessions_token', 'state'), 'empty', "the coordinator's index is a shell");
is(over_shards('sessions', 'sum((dash_index_stats(index)).entries)'), 2 * 12000, 'the shards have the entries');
is(over_shards('sessions', 'count(nullif(dash_prewarm(index), 0))'), 2 * 4, 'and each index has a pool');
is(over_shards('owners', 'count(nullif(dash_prewarm(index), 0))'), 3, 'as on each copy of a reference table');

like($session->error_of("INSERT INTO sessions VALUES (md5('7'), 0)"),
	qr/23505.*sessions_token_\d+/, 'a key is unique across the shards');

my $totals = 'SELECT count(*), sum(owner) FROM sessions';
my @joins = (
	[ 'a colocated join', 1, 'SELECT count(*), sum(id * owner) FROM visits JOIN sessions USING (token)' ],
	[ 'an outer join', 1, 'SELECT id, owner FROM visits LEFT JOIN sessions USING (token) ORDER BY id' ],
	[ 'an anti join', 1,
		'SELECT sum(id) FROM visits v WHERE NOT EXISTS (SELECT FROM sessions s WHERE s.token = v.token)' ],
	[ 'a join to a reference table', 1, 'SELECT count(*), sum(rank) FROM visits JOIN owners USING (id)' ],
	[ 'a join on the coordinator', 1, 'SELECT count(*), sum(rank) FROM wanted JOIN owners USING (id)' ],
	[ 'a join to an intermediate result', 1, <<~'SQL' ],
		WITH chosen AS MATERIALIZED (SELECT id FROM visits ORDER BY id LIMIT 50)
		SELECT count(*), sum(owner) FROM chosen JOIN sessions ON owner = id
		SQL
	# Citus does not show the plans of these tasks.
	[ 'a repartitioned join', undef, 'SELECT count(*), sum(id * owner) FROM visits JOIN sessions s ON s.token = referrer' ],
	[ 'a join under a limit', 0,
		'SELECT count(*) FROM (SELECT id FROM visits JOIN sessions USING (token) LIMIT 3) first' ],
	[ 'an update', 1, "UPDATE sessions s SET owner = -id FROM visits v WHERE v.token = s.token; $totals" ],
	[ 'a delete', 1, "DELETE FROM sessions s USING visits v WHERE v.token = s.token; $totals" ],
	[ 'a prepared join', 1, <<~"SQL" ],
		PREPARE ranks(int) AS SELECT sum(rank) FROM visits JOIN owners USING (id) WHERE id > \$1;
		@{[ map { "EXECUTE ranks($_);" } 1 .. 7 ]}
		DEALLOCATE ranks
		SQL
);
join_is_right($coordinator, $session, @$_) for @joins;

# A worker runs the tasks of its own shards in the client's backend.
my $on_worker = $workers[0]->session;
is($on_worker->sql("BEGIN; $joins[0][2]; COMMIT"), $session->sql($joins[0][2]), 'a worker can coordinate a join');
$on_worker->quit;

is($session->sql(<<~"SQL"), '12076|' . (12000 * 12001 / 2 - 37 * 324 * 325 / 2), 'upserts hit the right rows');
	INSERT INTO sessions SELECT token, 0 FROM visits ON CONFLICT (token) DO UPDATE SET owner = 0;
	$totals
	SQL

# Citus sends no operator class to other nodes, but it does send the extension that makes one.
append_to_file(extension_directory() . '/dash_test_citext.control', "default_version = '1'\nrequires = 'dash, citext'\n");
append_to_file(extension_directory() . '/dash_test_citext--1.sql', "SELECT dash_add_type('citext');\n");
$session->sql(<<~'SQL');
	CREATE EXTENSION citext;
	CREATE EXTENSION dash_test_citext;
	CREATE INDEX visits_token ON visits USING dash ((token::citext))
	SQL
is(over_shards('visits', 'count(dash_verify(index))'), 4, 'an added type is indexed on each shard');

my $dump = $coordinator->basedir . '/dump';
$coordinator->command_ok([ 'pg_dump', '--schema-only', "--file=$dump", 'postgres' ], 'it is dumped');
$coordinator->sql('CREATE DATABASE restored');
$coordinator->command_ok([ qw(psql -X -v ON_ERROR_STOP=1 --dbname=restored), "--file=$dump" ], 'and restored');

my $before = $session->sql($joins[1][2]);
my ($from, $to) = map { $_->port } @workers;
$session->sql(<<~"SQL");
	SELECT citus_move_shard_placement(min(shardid), '$host', $from, '$host', $to, 'block_writes')
	FROM citus_shards WHERE table_name = 'sessions'::regclass AND nodeport = $from
	SQL
is($session->sql($joins[1][2]), $before, 'a moved shard gives the same answers');
is(over_shards('sessions', 'count(dash_verify(index))'), 2 * 4, 'and all the indexes verify');

$session->quit;
done_testing();
