# A table is hash-partitioned over postgres_fdw shards that each have a dash index.
use strict;
use warnings FATAL => 'all';

use Test::More;

use DashNode;

# The coordinator needs nothing of dash.
my $coordinator =
  DashNode->create('coordinator', conf => "shared_preload_libraries = ''", extension => 0);
$coordinator->sql(<<~'SQL');
	CREATE EXTENSION postgres_fdw;
	CREATE TABLE sessions (token text NOT NULL, owner int) PARTITION BY HASH (token)
	SQL

my @options = ('scheme = linear', 'store_keys = on');
my @shards = map { DashNode->create("shard$_") } 0 .. $#options;
for my $n (0 .. $#shards)
{
	my ($host, $port) = ($shards[$n]->host, $shards[$n]->port);

	$shards[$n]->sql(<<~"SQL");
		CREATE TABLE sessions (token text NOT NULL, owner int);
		CREATE UNIQUE INDEX sessions_token ON sessions USING dash (token) WITH ($options[$n])
		SQL
	$coordinator->sql(<<~"SQL");
		CREATE SERVER shard$n FOREIGN DATA WRAPPER postgres_fdw
			OPTIONS (host '$host', port '$port', dbname 'postgres', batch_size '100');
		CREATE USER MAPPING FOR CURRENT_USER SERVER shard$n;
		CREATE FOREIGN TABLE sessions$n PARTITION OF sessions
			FOR VALUES WITH (MODULUS 2, REMAINDER $n) SERVER shard$n OPTIONS (table_name 'sessions')
		SQL
}

$coordinator->sql("INSERT INTO sessions SELECT 'token ' || n, n FROM generate_series(1, 8000) n");
$_->sql('ANALYZE sessions') for @shards;

is( $coordinator->sql(join ';', map { "SELECT owner FROM sessions WHERE token = 'token $_'" } 0 .. 40),
	join("\n", 1 .. 40),
	'lookups find their rows');

# A shard's backend reports its statistics when it exits.
my $scans = 0;
for my $shard (@shards)
{
	$shard->wait_for("SELECT count(*) = 0 FROM pg_stat_activity WHERE application_name = 'postgres_fdw'");
	$scans += $shard->sql('SELECT idx_scan FROM pg_stat_user_indexes');
}
is($scans, 41, 'each with one index scan on one shard');

like(
	$coordinator->error_of("INSERT INTO sessions VALUES ('token 7', 0)"),
	qr/23505.*sessions_token/, 'a key is unique across the shards');
is($coordinator->sql(<<~'SQL'), "7999|32003993", 'updates, deletes and upserts hit the right rows');
	INSERT INTO sessions VALUES ('token 7', 0) ON CONFLICT DO NOTHING;
	UPDATE sessions SET owner = owner + 1 WHERE token = 'token 7';
	DELETE FROM sessions WHERE token = 'token 8';
	SELECT count(*), sum(owner) FROM sessions
	SQL
$_->index_is_sound('sessions_token', $_->name) for @shards;

done_testing();
